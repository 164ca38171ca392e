#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>

namespace montage::detail {

inline std::size_t shared_length(std::string_view first, std::string_view second) {
  constexpr std::size_t kStride = 8;
  const std::size_t most = std::min(first.size(), second.size());
  std::size_t length = 0;
  while (length + kStride <= most && std::memcmp(&first[length], &second[length], kStride) == 0) length += kStride;
  while (length < most && first[length] == second[length]) ++length;
  return length;
}

// The shortest key that is above `lower` and not above `upper`.
inline std::string_view separator_of(std::string_view lower, std::string_view upper) {
  return upper.substr(0, shared_length(lower, upper) + 1);
}

struct KeyPosition {
  unsigned index = 0;  // how many keys are less
  bool found = false;
  bool has_prefix = false;
};

// What a node of a BTree knows of its ascending keys, in a fixed room whatever their length: the prefix that they
// share, and a slice of each. The keys themselves are elsewhere, and key_at(index) is called only if that does not
// decide.
template <unsigned kCapacity>
class KeySummary {
 public:
  KeySummary(unsigned size, auto key_at) : size_(size) {
    slices_.fill(kNoSlice);
    if (size == 0) return;
    const std::string_view first = key_at(0);
    prefix_size_ = static_cast<std::uint32_t>(shared_length(first, key_at(size - 1)));
    const std::size_t kept = std::min<std::size_t>(prefix_size_, kKept);
    first.copy(prefix_end_.data() + (kKept - kept), kept, prefix_size_ - kept);
    for (unsigned index = 0; index < size; ++index) slices_[index] = slice_of(key_at(index));
  }

  unsigned size() const { return size_; }
  std::size_t prefix_size() const { return prefix_size_; }

  // `key` has the prefix.
  void insert(unsigned index, std::string_view key) {
    std::copy_backward(slices_.begin() + index, slices_.begin() + size_, slices_.begin() + size_ + 1);
    slices_[index] = slice_of(key);
    ++size_;
  }

  void erase(unsigned index) {
    std::copy(slices_.begin() + index + 1, slices_.begin() + size_, slices_.begin() + index);
    slices_[--size_] = kNoSlice;
  }

  // `key` is known to agree with all of them in its first `agreed` bytes.
  [[gnu::always_inline]] KeyPosition find(std::string_view key, std::size_t agreed, auto key_at) const {
    if (size_ == 0) return {};
    const Slice slice = slice_of(key);
    const unsigned index = count_below(slice);
    if (agreed < prefix_size_) {
      const std::size_t rest = prefix_size_ - agreed;
      // Any key has the prefix. This one is the likeliest to be read anyway.
      const char* expected =
          rest <= kKept ? prefix_end_.data() + (kKept - rest) : key_at(std::min(index, size_ - 1)).data() + agreed;
      const int order =
          std::char_traits<char>::compare(key.data() + agreed, expected, std::min(rest, key.size() - agreed));
      if (order != 0 || key.size() < prefix_size_) return {order <= 0 ? 0 : size_, false, false};
    }
    const bool tied = index < size_ && slices_[index] == slice;
    return tied && goes_on(slice) ? break_tie(key, index, key_at) : KeyPosition{index, tied, true};
  }

 private:
  // The seven bytes after the prefix, big-endian and filled up with zeros, and then how many there are, or 8 for more.
  // So slices are in the order of their keys, and equal ones mean equal keys unless these go on.
  using Slice = std::uint64_t;
  static constexpr Slice kNoSlice = ~Slice{0};
  static constexpr std::size_t kKept = 48;  // bytes of the prefix, which fill a node's first line
  static constexpr unsigned kGroup = 4;
  static_assert(kCapacity % kGroup == 0);

  static bool goes_on(Slice slice) { return (slice & 0xff) == sizeof(Slice); }

  static Slice big_endian_at(const char* bytes) {
    Slice word = 0;
    std::memcpy(&word, bytes, sizeof word);
    return __builtin_bswap64(word);
  }

  [[gnu::always_inline]] Slice slice_of(std::string_view key) const {
    if (key.size() <= prefix_size_) return 0;
    const std::size_t rest = key.size() - prefix_size_;
    if (rest >= sizeof(Slice)) return (big_endian_at(key.data() + prefix_size_) & ~Slice{0xff}) | sizeof(Slice);
    Slice end = 0;
    if (key.size() >= sizeof(Slice)) {
      end = big_endian_at(key.data() + key.size() - sizeof(Slice));
    } else {
      for (const char byte : key) end = end << 8 | static_cast<unsigned char>(byte);
    }
    return end << 8 * (sizeof(Slice) - rest) | rest;
  }

  // With no branch to mispredict, and only one load that waits for another.
  [[gnu::always_inline]] unsigned count_below(Slice slice) const {
    unsigned groups = 0;
#pragma GCC unroll 16
    for (unsigned end = kGroup; end < kCapacity; end += kGroup) groups += slices_[end - 1] < slice;
    const Slice* group = &slices_[std::size_t{groups} * kGroup];
    unsigned count = groups * kGroup;
#pragma GCC unroll 16
    for (unsigned member = 0; member < kGroup; ++member) count += group[member] < slice;
    return count;
  }

  [[gnu::noinline]] KeyPosition break_tie(std::string_view key, unsigned low, auto key_at) const {
    unsigned high = low + 1;
    while (high < size_ && slices_[high] == slices_[low]) ++high;
    while (low < high) {
      const unsigned middle = (low + high) / 2;
      const int order = key.substr(prefix_size_).compare(key_at(middle).substr(prefix_size_));
      if (order == 0) return {middle, true, true};
      if (order < 0) {
        high = middle;
      } else {
        low = middle + 1;
      }
    }
    return {low, false, true};
  }

  std::uint32_t size_;
  std::uint32_t prefix_size_ = 0;
  std::array<char, kKept> prefix_end_{};
  std::array<Slice, kCapacity> slices_;
};

}  // namespace montage::detail
