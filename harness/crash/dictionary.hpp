#pragma once

#include <array>
#include <cstddef>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "crash/history.hpp"
#include "simulator/random.hpp"

namespace harness::crash {

// The bytes behind the numbers of keys and values. Bytes that have no number end the run as a violation.
class Dictionary {
 public:
  Dictionary(unsigned keys, unsigned largest_value, simulator::Random& random);

  unsigned key_count() const { return static_cast<unsigned>(keys_.size()); }
  std::string_view key(unsigned number) const { return keys_[number]; }
  std::string_view value(Value number) const { return values_[number]; }
  unsigned number_of_key(std::string_view key) const;
  Value number_of_value(std::string_view value) const;

  // A value unlike all others. Some are cut from `heap`, and so hold whatever the system takes for its own metadata.
  Value invent(std::span<const std::byte> heap, simulator::Random& random);
  // Forgets the values that are not in `state`, and returns it in their new numbers.
  State keep_only(State state);

 private:
  std::size_t choose_size(simulator::Random& random) const;
  Value find(std::string_view value) const;

  std::vector<std::string> keys_;
  unsigned largest_value_;
  unsigned usual_value_size_;  // only a value of the same size can replace another in place
  unsigned usual_in_4_;        // how often a value has it
  std::array<std::string, kValues> values_;
  Value last_ = kNoValue;
};

}  // namespace harness::crash
