#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace harness {

// The distinct keys of a user's file: SOSD's (a 64-bit count, then 32- or 64-bit keys, little-endian), or text with one
// key a line. A key that is not a whole number is a name, and its number is its place among the sorted names.
class KeyList {
 public:
  // Takes `wanted` keys, evenly spread over the file, or else all. Throws std::invalid_argument, with the line or the
  // offset, for a file that is broken or has too few.
  KeyList(const std::string& path, std::optional<std::uint64_t> wanted);

  const std::string& file_name() const { return file_name_; }
  std::size_t size() const { return numbers_.size(); }
  // In a fixed random order, so that neither a prefill nor a hot spot is a range of keys.
  std::uint64_t number_of_record(std::uint64_t record) const { return numbers_.at(record); }
  std::uint64_t largest_number() const { return largest_; }

  bool has_names() const { return !starts_.empty(); }
  std::size_t longest_name() const { return longest_; }
  std::string_view name(std::uint64_t number) const {
    return {names_.data() + starts_[number], starts_[number + 1] - starts_[number]};
  }
  // Of the first name not below `key`, or else the last. Quick if that is a little above `near`.
  std::uint64_t number_of_name(std::string_view key, std::uint64_t near) const;
  // With zero bytes on the right, which keeps their order.
  void pad_names(std::size_t size);

 private:
  void keep_names(const std::vector<std::string>& names);

  std::string file_name_;
  std::vector<std::uint64_t> numbers_;
  std::uint64_t largest_ = 0;
  std::string names_;
  std::vector<std::size_t> starts_;  // of each name, and the end of the last
  std::size_t longest_ = 0;
};

}  // namespace harness
