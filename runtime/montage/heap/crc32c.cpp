#include <montage/heap/crc32c.hpp>

#include <nmmintrin.h>
#include <wmmintrin.h>

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstring>

namespace montage::detail {
namespace {

// Polynomials are reflected: the top bit is the coefficient of x^0.
constexpr std::uint32_t times_power_of_x(std::uint32_t polynomial, unsigned power) {
  constexpr std::uint32_t kModulus = 0x82f63b78;
  for (; power != 0; --power) polynomial = (polynomial >> 1) ^ ((polynomial & 1) != 0 ? kModulus : 0);
  return polynomial;
}

constexpr auto kAfterByte = [] {
  std::array<std::uint32_t, 256> table{};
  for (std::uint32_t byte = 0; byte < table.size(); ++byte) table[byte] = times_power_of_x(byte, 8);
  return table;
}();

constexpr std::size_t kWord = sizeof(std::uint64_t);
constexpr std::size_t kShortestLane = 4;  // in words
constexpr std::size_t kLongestLane = 128;

// x^(64n - 33), which moves a CRC past n words: the multiplication and the instruction that reduces it add the 33.
constexpr auto kPastWords = [] {
  std::array<std::uint32_t, 2 * kLongestLane + 1> table{0, 1};
  for (std::size_t words = 2; words < table.size(); ++words) table[words] = times_power_of_x(table[words - 1], 64);
  return table;
}();

std::uint64_t word_at(const char* bytes) {
  std::uint64_t word = 0;
  std::memcpy(&word, bytes, kWord);
  return word;
}

[[gnu::target("sse4.2,pclmul")]] inline std::uint64_t moved_past(std::size_t words, std::uint64_t crc) {
  const __m128i factor = _mm_cvtsi64_si128(kPastWords[words]);
  return _mm_cvtsi128_si64(_mm_clmulepi64_si128(_mm_cvtsi64_si128(static_cast<long long>(crc)), factor, 0));
}

// The instruction takes three cycles and can start in each, so three lanes run side by side.
[[gnu::target("sse4.2,pclmul")]] std::uint32_t crc32c_in_hardware(std::string_view bytes, std::uint32_t before) {
  std::uint64_t crc = ~before;
  while (bytes.size() >= 3 * kShortestLane * kWord) {
    const std::size_t words = std::min(bytes.size() / (3 * kWord), kLongestLane);
    const std::size_t lane = words * kWord;
    std::uint64_t second = 0;
    std::uint64_t third = 0;
#pragma GCC unroll 4
    for (const char* next = bytes.data(); next != bytes.data() + lane; next += kWord) {
      crc = _mm_crc32_u64(crc, word_at(next));
      second = _mm_crc32_u64(second, word_at(next + lane));
      third = _mm_crc32_u64(third, word_at(next + 2 * lane));
    }
    crc = _mm_crc32_u64(0, moved_past(2 * words, crc) ^ moved_past(words, second)) ^ third;
    bytes.remove_prefix(3 * lane);
  }
  for (; bytes.size() >= kWord; bytes.remove_prefix(kWord)) crc = _mm_crc32_u64(crc, word_at(bytes.data()));
  auto narrow = static_cast<std::uint32_t>(crc);
  for (const char byte : bytes) narrow = _mm_crc32_u8(narrow, static_cast<unsigned char>(byte));
  return ~narrow;
}

}  // namespace

std::uint32_t crc32c(std::string_view bytes, std::uint32_t before) {
  static const bool has_instructions = [] {
    __builtin_cpu_init();  // a static heap may come before the constructor that does this
    return __builtin_cpu_supports("sse4.2") && __builtin_cpu_supports("pclmul");
  }();
  return has_instructions ? crc32c_in_hardware(bytes, before) : crc32c_in_software(bytes, before);
}

std::uint32_t crc32c_in_software(std::string_view bytes, std::uint32_t before) {
  std::uint32_t crc = ~before;
  for (const char byte : bytes) crc = (crc >> 8) ^ kAfterByte[(crc ^ static_cast<unsigned char>(byte)) & 0xff];
  return ~crc;
}

}  // namespace montage::detail
