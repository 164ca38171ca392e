#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <string_view>

#include <montage/machine/machine.hpp>

namespace montage::detail {

// Below Optane's internal block, streaming saves less than its fence costs.
inline constexpr std::size_t kStreamingThreshold = 256;

// Writes the last bytes of a block. Returns the end of what went through the cache and needs a write-back; anything
// beyond was streamed, which reads nothing from the medium, and needs only a fence. A block that is `warm`, likely to
// be in the cache already, is not streamed: writing it there reads nothing either, and needs no fence of its own.
inline std::byte* fill_end_of_block(machine::Flusher& flusher, std::byte* to, std::string_view bytes,
                                    bool warm = false) {
  using machine::kLineSize;
  const bool streams = !warm && bytes.size() >= kStreamingThreshold;
  const std::size_t cached = streams ? -reinterpret_cast<std::uintptr_t>(to) % kLineSize : bytes.size();
  flusher.copy(to, bytes.data(), cached);
  to += cached;
  bytes.remove_prefix(cached);
  if (bytes.empty()) return to;

  flusher.stream("block.stream", to, bytes.data(), bytes.size() / kLineSize);
  if (const std::size_t rest = bytes.size() % kLineSize; rest != 0) {
    std::array<char, kLineSize> last_line{};
    std::memcpy(last_line.data(), bytes.data() + bytes.size() - rest, rest);
    flusher.stream("block.stream", to + bytes.size() - rest, last_line.data(), 1);
  }
  return to;
}

}  // namespace montage::detail
