#include "bench/workload/key_list.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cstring>
#include <filesystem>
#include <numeric>
#include <stdexcept>
#include <utility>

#include "bench/workload/random.hpp"
#include "bench/workload/workload.hpp"
#include "cli/line_reader.hpp"
#include "subjects/names.hpp"

namespace harness {
namespace {

constexpr std::string_view kFlag = "--key-file";

// The place of the `index`th of `some` that are evenly spread over `all`.
std::uint64_t spread(std::uint64_t index, std::uint64_t some, std::uint64_t all) {
  return static_cast<std::uint64_t>(__uint128_t{index} * all / some);
}

template <class Key>
void sort_distinct(std::vector<Key>& keys) {
  if (!std::ranges::is_sorted(keys)) std::ranges::sort(keys);
  keys.erase(std::unique(keys.begin(), keys.end()), keys.end());
}

template <class Key>
void choose(std::vector<Key>& keys, std::optional<std::uint64_t> wanted, const std::string& path) {
  sort_distinct(keys);
  if (keys.empty()) throw std::invalid_argument(fmt::format("{} holds no keys; check {}", path, kFlag));
  if (!wanted) return;
  if (*wanted > keys.size()) {
    throw std::invalid_argument(fmt::format("{} holds only {} distinct keys; ask for no more", path, keys.size()));
  }
  for (std::uint64_t index = 0; index < *wanted; ++index)
    std::swap(keys[index], keys[spread(index, *wanted, keys.size())]);
  keys.resize(*wanted);
  keys.shrink_to_fit();
}

class SosdFile {
 public:
  explicit SosdFile(const std::string& path) : path_(path), file_(open_data_file(path, kFlag)) {
    is_binary_ = file_.read(reinterpret_cast<char*>(&count_), sizeof count_) && count_ >> 32 == 0;
  }

  // No text has four zero bytes there.
  bool is_binary() const { return is_binary_; }

  std::vector<std::uint64_t> keys(std::optional<std::uint64_t> wanted) {
    const std::size_t width = key_width();
    if (wanted && *wanted < count_) {
      std::vector<std::uint64_t> keys = sample(*wanted, width);
      sort_distinct(keys);
      if (keys.size() == *wanted) return keys;
    }
    return sample(count_, width);
  }

 private:
  std::size_t key_width() const {
    const std::uint64_t size = std::filesystem::file_size(path_);
    const auto end_with = [&](std::size_t width) { return sizeof count_ + count_ * width; };
    // Half of a file of 64-bit keys would pass for one of 32-bit keys, but SOSD's names say which they are.
    const bool wide = std::filesystem::path(path_).filename().string().find("uint64") != std::string::npos;
    if (size == end_with(8)) return 8;
    if (size == end_with(4) && !wide) return 4;
    throw std::invalid_argument(
        fmt::format("{} ends at offset {}, but its count of {} keys would end it at {} with 64-bit keys, or at {} with "
                    "32-bit keys; "
                    "check that it is whole, and in SOSD's format",
                    path_, size, count_, end_with(8), end_with(4)));
  }

  // Reads only the pieces that it needs.
  std::vector<std::uint64_t> sample(std::uint64_t some, std::size_t width) {
    constexpr std::uint64_t kKeysInPiece = 4096;
    std::vector<std::uint64_t> keys(some);
    std::vector<char> piece(kKeysInPiece * width);
    for (std::uint64_t index = 0, first = 0, end = 0; index < some; ++index) {
      const std::uint64_t place = spread(index, some, count_);
      if (place >= end) {
        first = place;
        end = std::min(first + kKeysInPiece, count_);
        const std::uint64_t offset = sizeof count_ + first * width;
        if (!file_.seekg(static_cast<std::streamoff>(offset))
                 .read(piece.data(), static_cast<std::streamsize>((end - first) * width))) {
          throw std::invalid_argument(fmt::format("cannot read {} at offset {}; check its device", path_, offset));
        }
      }
      std::memcpy(&keys[index], &piece[(place - first) * width], width);
    }
    return keys;
  }

  const std::string& path_;
  std::ifstream file_;
  std::uint64_t count_ = 0;
  bool is_binary_;
};

// Without the separators that a spreadsheet leaves after it. Empty for a row of nothing else.
std::string_view key_in(std::string_view line) { return unquoted(line.substr(0, line.find_last_not_of(",;\t ") + 1)); }

// Perhaps not a whole one. Such a line is refused, since as a name it would silently be another key.
bool looks_like_a_number(std::string_view key) {
  const bool like_address = std::ranges::count(key, '.') == 3;
  return key.find_first_not_of("0123456789+-.,;eE \t") == std::string_view::npos && !like_address &&
         key.find_first_of("0123456789") != std::string_view::npos;
}

// By its first lines, of which the very first may be a header.
bool holds_numbers(const std::string& path) {
  constexpr int kLines = 100;
  LineReader lines(path, kFlag);
  int lead = 0;
  for (int read = 0; read < kLines; ++read) {
    const auto line = lines.next();
    if (!line) break;
    if (key_in(*line).empty() || line->starts_with('#')) continue;
    lead += looks_like_a_number(key_in(*line)) ? 1 : read == 0 ? 0 : -1;
  }
  return lead > 0;
}

std::vector<std::uint64_t> numbers_in(const std::string& path) {
  std::vector<std::uint64_t> numbers;
  LineReader lines(path, kFlag);
  while (const auto line = lines.next()) {
    const std::string_view key = key_in(*line);
    if (key.empty() || key.starts_with('#')) continue;
    if (const auto number = whole_number_in(key)) {
      numbers.push_back(*number);
    } else if (!numbers.empty() || looks_like_a_number(key.substr(0, 2)) || looks_like_a_number(key)) {
      lines.refuse(shown(key) + " is not a whole number from 0 to 2^64 - 1",
                   "write one such key a line, in digits alone");
    }
  }
  return numbers;
}

std::vector<std::string> names_in(const std::string& path) {
  std::vector<std::string> names;
  LineReader lines(path, kFlag);
  while (const auto line = lines.next()) {
    const std::string_view key = unquoted(*line);
    if (key.size() > kLargestKey) {
      lines.refuse(fmt::format("the key has {} bytes", key.size()), fmt::format("shorten it to {}", kLargestKey));
    }
    const bool is_header = names.empty() && (plain_name(key) == "key" || plain_name(key) == "keys");
    if (!is_header && !key.empty()) names.emplace_back(key);
  }
  return names;
}

}  // namespace

KeyList::KeyList(const std::string& path, std::optional<std::uint64_t> wanted)
    : file_name_(std::filesystem::path(path).filename()) {
  if (SosdFile file(path); file.is_binary() || holds_numbers(path)) {
    numbers_ = file.is_binary() ? file.keys(wanted) : numbers_in(path);
    choose(numbers_, wanted, path);
  } else {
    std::vector<std::string> names = names_in(path);
    choose(names, wanted, path);
    keep_names(names);
    numbers_.resize(names.size());
    std::iota(numbers_.begin(), numbers_.end(), 0);
  }
  largest_ = numbers_.back();
  Random random(0, 0);
  for (std::size_t left = numbers_.size(); left > 1; --left)
    std::swap(numbers_[left - 1], numbers_[random.below(left)]);
}

void KeyList::keep_names(const std::vector<std::string>& names) {
  names_.clear();
  starts_ = {0};
  for (const std::string& each : names) {
    starts_.push_back(names_.append(each).size());
    longest_ = std::max(longest_, each.size());
  }
}

std::uint64_t KeyList::number_of_name(std::string_view key, std::uint64_t near) const {
  std::uint64_t low = name(near) <= key ? near : 0;
  std::uint64_t high = low;
  for (std::uint64_t step = 1; high != largest_ && name(high) < key; step *= 2) {
    low = high + 1;
    high = std::min(high + step, largest_);
  }
  while (low < high) {
    const std::uint64_t middle = std::midpoint(low, high);
    name(middle) < key ? low = middle + 1 : high = middle;
  }
  return low;
}

void KeyList::pad_names(std::size_t size) {
  std::vector<std::string> padded;
  padded.reserve(numbers_.size());
  for (std::uint64_t number = 0; number <= largest_; ++number) padded.emplace_back(name(number)).resize(size, '\0');
  keep_names(padded);
}

}  // namespace harness
