#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "pibench/tree_api.hpp"
#include "subjects/subject.hpp"

namespace harness::pibench {

struct Usage {
  // Otherwise it is asked nothing that PiBench would not ask, and no answer is an error.
  bool checked = true;
  // Added to a key of 4 or 8 bytes, because the harness counts from zero and many indexes keep that for an empty slot.
  std::uint64_t key_base = 1;
};

// The index in Setup::plugin, with its pool at Setup::path. Keys and values must have the Setup's sizes. `remove`
// leaves the value as it is, and what the plug-in throws becomes a std::runtime_error.
class Index final : public Subject {
 public:
  explicit Index(const Setup& setup, Usage usage = {});

  bool get(std::string_view key, std::string& value) override;
  bool insert(std::string_view key, std::string_view value) override;
  bool put(std::string_view key, std::string_view value) override;
  bool remove(std::string_view key, std::string& value) override;
  std::size_t scan(std::string_view from, std::size_t limit, const Visit& visit) override;
  void for_each(const Visit& visit) override;

  // See habits_of. The index must be empty.
  std::string habits(bool scans);

 private:
  enum class Keys { kBytes, kIntegers, kBigEndianIntegers };

  std::uint64_t to_word(std::string_view key) const;
  std::uint64_t from_word(const char* key) const;
  // Returns call(the key as the plug-in takes it).
  template <class Call>
  auto with_key(const char* function, std::string_view key, Call call) const;
  template <class Call>
  auto guarded(const char* function, Call call) const;
  bool scans_as_integers();
  [[noreturn]] void fail(const std::string& what) const;

  std::string file_;
  Usage usage_;
  tree_options_t options_;  // the plug-in may keep a reference
  std::unique_ptr<tree_api> tree_;
  Keys keys_ = Keys::kBytes;
};

}  // namespace harness::pibench
