#include "crash/dictionary.hpp"

#include <algorithm>
#include <cstdint>
#include <cstring>

#include <montage/machine/medium.hpp>

#include "crash/describe.hpp"
#include "simulator/arena.hpp"
#include "simulator/scheduler.hpp"

namespace harness::crash {
namespace {

using montage::machine::kLineSize;
using simulator::Random;

constexpr std::size_t kWord = sizeof(std::uint64_t);

std::string excerpt(std::string_view bytes) {
  constexpr std::string_view kDigits = "0123456789abcdef";
  constexpr std::size_t kShown = 16;
  std::string text = std::to_string(bytes.size()) + " bytes (";
  for (const unsigned char byte : bytes.substr(0, kShown)) text += {kDigits[byte >> 4], kDigits[byte & 15]};
  return text + (bytes.size() > kShown ? "...)" : ")");
}

void fill_with_words(std::string& value, unsigned shift, Random& random) {
  for (std::size_t offset = 0; offset < value.size(); offset += kWord) {
    const std::uint64_t word = random.next() >> shift;
    std::memcpy(&value[offset], &word, std::min(kWord, value.size() - offset));
  }
}

// Repeats the start of a line that is in use, so that wherever the value lands, some copy is likely to start a line.
void fill_from(std::span<const std::byte> heap, std::string& value, Random& random) {
  const std::byte* line = nullptr;
  for (int tries = 0; tries < 8 && (line == nullptr || *line == std::byte{}); ++tries) {
    line = &heap[random.below(heap.size() / kLineSize) * kLineSize];
  }
  const std::size_t period = random.among({16U, 24U, 32U, 40U, 64U});
  const std::size_t phase = random.below(period / kWord) * kWord;
  for (std::size_t offset = 0; offset < value.size(); ++offset) {
    value[offset] = offset < period ? static_cast<char>(line[(offset + phase) % period]) : value[offset - period];
  }
}

}  // namespace

Dictionary::Dictionary(unsigned keys, unsigned largest_value, Random& random)
    : largest_value_(largest_value),
      usual_value_size_(random.between(largest_value / 2, largest_value)),
      usual_in_4_(random.among({0U, 1U, 3U, 4U})) {
  const unsigned key_size = random.among({0U, 8U, 8U, 32U});
  for (unsigned number = 0; number < keys; ++number) {
    std::string& key = keys_.emplace_back(key_size != 0 ? key_size : random.magnitude(80), 'k');
    key.back() = static_cast<char>(number * 37 + key_size);  // distinct, and of either sign
  }
}

unsigned Dictionary::number_of_key(std::string_view key) const {
  const auto found = std::ranges::find(keys_, key);
  if (found != keys_.end()) return static_cast<unsigned>(found - keys_.begin());
  const simulator::OutsideArena outside;  // where no allocation is made to fail
  simulator::fail("found a key that nobody wrote: " + excerpt(key));
}

Value Dictionary::number_of_value(std::string_view value) const {
  if (const Value number = find(value); number != kNoValue) return number;
  const simulator::OutsideArena outside;
  std::string complaint = "found a value that is neither initial nor written since: " + excerpt(value);
  for (unsigned number = 1; number <= last_; ++number) {
    if (values_[number].size() != value.size()) continue;
    complaint += "\n" + describe(static_cast<Value>(number)) + " is as long, but differs from byte " +
                 std::to_string(std::ranges::mismatch(value, values_[number]).in1 - value.begin());
  }
  simulator::fail(complaint);
}

Value Dictionary::invent(std::span<const std::byte> heap, Random& random) {
  const simulator::OutsideArena outside;
  std::string& value = values_.at(last_ + 1);
  do {
    value.resize(choose_size(random));
    if (heap.size() >= kLineSize && random.one_in(3)) {
      fill_from(heap, value, random);
    } else {
      fill_with_words(value, random.among({0U, 0U, 0U, 60U}), random);
    }
  } while (find(value) != kNoValue);
  return ++last_;
}

State Dictionary::keep_only(State state) {
  std::array<std::string, kItems> kept;
  last_ = kNoValue;
  for (Value& value : state) {
    if (value == kNoValue) continue;
    kept.at(last_).swap(values_[value]);
    value = ++last_;
  }
  std::swap_ranges(kept.begin(), kept.begin() + last_, values_.begin() + 1);
  return state;
}

std::size_t Dictionary::choose_size(Random& random) const {
  if (random.below(4) < usual_in_4_) return usual_value_size_;
  return random.one_in(2) ? random.below(largest_value_ + 1) : random.magnitude(largest_value_) - 1;
}

Value Dictionary::find(std::string_view value) const {
  for (Value number = last_; number != kNoValue; --number) {
    if (values_[number] == value) return number;
  }
  return kNoValue;
}

}  // namespace harness::crash
