// The contents of the heaps in tests/fixtures. Those are never rewritten, so neither is what this says of them.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string>

namespace sample {

struct alignas(16) Point {
  bool operator==(const Point&) const = default;
  std::int64_t x;
  double y;
};

// The first two have pages of 512 bytes, and the others of 4096.
inline constexpr std::array kFixtures{"small-closed", "small-crashed", "large-closed", "large-crashed"};

inline constexpr unsigned kItems = 8;  // numbered from 0, in each structure but "empty"
inline constexpr unsigned kGone = 2;   // the first so many have been removed again
inline constexpr std::uint16_t kRawTag = 7;
inline constexpr long kRawPayload = 42;

inline std::string key(unsigned number) { return std::string(number, 'k') + '\0' + std::to_string(number); }
inline Point point(unsigned number) { return {-static_cast<std::int64_t>(number), number / 4.0}; }

// From no bytes to many lines.
inline std::string text(unsigned number) {
  std::string bytes(number < kGone ? 10 : 60 * (number - kGone) * (number - kGone), '\0');
  for (std::size_t index = 0; index < bytes.size(); ++index) bytes[index] = static_cast<char>(7 * index + number);
  return bytes;
}

// Writes the heaps of kFixtures into a directory, in today's format.
void write_fixtures(const std::string& directory);

}  // namespace sample
