#pragma once

#include <cstdint>
#include <string_view>

namespace montage::detail {

// CRC32C (Castagnoli), continuing from the CRC of what came before. Part of the heap's format.
std::uint32_t crc32c(std::string_view bytes, std::uint32_t before = 0);
// The same, as a processor without SSE 4.2 and PCLMULQDQ computes it.
std::uint32_t crc32c_in_software(std::string_view bytes, std::uint32_t before = 0);

}  // namespace montage::detail
