#include "subjects/pibench/habits.hpp"

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstring>
#include <optional>

namespace harness::pibench {
namespace {

class Interview {
 public:
  Interview(tree_api& tree, const tree_options_t& options) : tree_(tree), options_(options) {}

  std::string habits(bool scans) {
    const bool inserted = insert(1, first_);
    const std::optional<std::string> value = find(1);
    if (!value) return "find(1) returned false after insert(1), so it stores nothing, or takes keys of another size";
    if (!inserted) note("insert(1) returned false for a new key and added it, so its result is the wrong way round");
    const bool returns_values = examine(*value);
    if (find(2)) {
      note("find(2) returned true with only key 1 in the index, so it reads only part of a key, or always succeeds");
      return found_;
    }
    if (scans) try_scan();
    try_duplicates(inserted, returns_values);
    try_updates(returns_values);
    if (remove(3)) note("remove(3) returned true for an absent key, so it reports success for every removal");
    insert(5, first_);
    const bool removed = remove(5);
    if (find(5)) {
      note("find(5) returned true after remove(5), so remove does nothing");
    } else if (!removed) {
      note("remove(5) returned false and removed the key, so its result is the wrong way round");
    }
    return found_;
  }

 private:
  static constexpr std::size_t kRoom = 4096;  // for an index that ignores the sizes
  static constexpr char kUntouched = '?';

  // Whether it is the first value.
  bool examine(const std::string& value) {
    if (holds(value, first_)) return true;
    const char* const address = first_.data();
    if (std::memcmp(value.data(), &address, sizeof address) == 0) {
      note("find(1) gave the address that insert(1) was passed, so it stores a value's address, not its bytes");
    } else if (value.find_first_not_of(kUntouched) == std::string::npos) {
      note("find(1) returned true and left the buffer as it was, so find never copies the value out");
    } else if (value.starts_with(first_.substr(0, sizeof address))) {
      note("find(1) gave only the start of the value, so it keeps values of a fixed size");
    } else {
      note("find(1) gave other bytes than insert(1) was passed, so it may store a pointer in place of the value");
    }
    return false;
  }

  void try_scan() {
    char* records = nullptr;
    const int count = tree_.scan(key(1), options_.key_size, 2, records);
    if (count != 1) {
      note("scan(1, 2) returned " + std::to_string(count) + " with only key 1 in the index, so it does not count the " +
           "records from the given key on");
    } else if (records == nullptr) {
      note("scan(1, 2) returned 1 and left values_out null, so scan never sets its output pointer");
    } else if (std::memcmp(records, key(1), options_.key_size) != 0) {
      note("scan(1, 2) gave a record that does not begin with key 1, so its records are not packed keys and values");
    }
  }

  void try_duplicates(bool tells_new_keys, bool returns_values) {
    if (insert(1, second_) && tells_new_keys) {
      note("insert(1) returned true for a key that was present, so it reports success for every insert");
    } else if (returns_values && holds(find(1), second_)) {
      note("insert(1) changed the value of a key that was present, so insert overwrites");
    }
  }

  void try_updates(bool returns_values) {
    const bool updated_absent = update(2, second_);
    if (find(2)) {
      note("update(2) added a key that was absent, so update inserts too");
    } else if (updated_absent) {
      note("update(2) returned true for an absent key, so it reports success for every update");
    }
    insert(4, first_);
    if (!update(4, second_)) {
      note("update(4) returned false for a key that was present, so it has no update");
    } else if (returns_values && !holds(find(4), second_)) {
      note("find(4) did not give the new value after update(4), so update changes nothing");
    }
  }

  // As in a trial: a native integer, or else a number padded on the left.
  const char* key(char number) {
    const std::size_t size = options_.key_size;
    const bool integer = size == 4 || size == 8;
    std::string& bytes = keys_.at(static_cast<std::size_t>(number));
    bytes.assign(kRoom, '\0');
    if (size > 8) std::fill_n(bytes.begin(), size - 8, '0');
    bytes[integer ? 0 : size - 1] = number;
    return bytes.data();
  }

  std::optional<std::string> find(char number) {
    std::string value(first_.size(), kUntouched);
    return tree_.find(key(number), options_.key_size, value.data()) ? std::optional(value) : std::nullopt;
  }

  bool insert(char number, const std::string& value) {
    return tree_.insert(key(number), options_.key_size, value.data(), options_.value_size);
  }

  bool update(char number, const std::string& value) {
    return tree_.update(key(number), options_.key_size, value.data(), options_.value_size);
  }

  bool remove(char number) { return tree_.remove(key(number), options_.key_size); }

  bool holds(const std::optional<std::string>& found, const std::string& value) const {
    return found && found->compare(0, options_.value_size, value, 0, options_.value_size) == 0;
  }

  void note(const std::string& habit) { found_ += (found_.empty() ? "" : ", and ") + habit; }

  tree_api& tree_;
  const tree_options_t& options_;
  const std::string first_ = std::string(std::max(options_.value_size, kRoom), 'a');
  const std::string second_ = std::string(first_.size(), 'b');
  std::array<std::string, 6> keys_;
  std::string found_;
};

}  // namespace

std::string habits_of(tree_api& tree, const tree_options_t& options, bool scans) {
  return Interview(tree, options).habits(scans);
}

}  // namespace harness::pibench
