// Numbers as people type them. Each parser throws std::invalid_argument with a message that begins with `what`.
#pragma once

#include <chrono>
#include <cstdint>
#include <limits>
#include <string>
#include <string_view>

namespace harness {

struct Range {
  std::uint64_t least = 0;
  std::uint64_t most = std::numeric_limits<std::uint64_t>::max();
};

// Finite and not negative: 0.95, 50.
double parse_number(std::string_view what, std::string_view text);

// A whole number: 1000000, 1e6, 1M. K, M and G are powers of 1000.
std::uint64_t parse_count(std::string_view what, std::string_view text, Range range = {});

// Bytes: 4096, 4K, 1.5GB, 2GiB. K, M, G and T are powers of 1024.
std::uint64_t parse_size(std::string_view what, std::string_view text, Range range = {});

// 100ns, 50us, 10ms, 1.5s, up to a day; 0 and `off` are zero. A bare number needs a `bare_unit`.
std::chrono::nanoseconds parse_duration(std::string_view what, std::string_view text,
                                        std::chrono::nanoseconds bare_unit = {});

// For messages: 1.5G.
std::string readable_size(std::uint64_t bytes);

// Without the white space around it.
std::string_view trimmed(std::string_view text);

}  // namespace harness
