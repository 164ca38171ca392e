// A Store with a structure of each kind, and a model of it.
#pragma once

#include <gtest/gtest.h>

#include <deque>
#include <functional>
#include <map>
#include <string>

#include <montage/montage.hpp>

namespace support {

inline auto accounts_in(montage::Store& store) { return store.map<std::string, long>("accounts"); }
inline auto notes_in(montage::Store& store) { return store.ordered_map<int, std::string>("notes"); }
inline auto log_in(montage::Store& store) { return store.queue<std::string>("log"); }

inline constexpr montage::Options kBankOptions{.size = std::size_t{16} << 20, .epoch_length = {}, .max_threads = 16};

struct Bank {
  explicit Bank(const std::string& path, const montage::Options& options = kBankOptions) : store(path, options) {}

  montage::Store store;
  montage::Map<std::string, long> accounts = accounts_in(store);
  montage::OrderedMap<int, std::string> notes = notes_in(store);
  montage::Queue<std::string> log = log_in(store);
};

struct Contents {
  Contents() = default;
  explicit Contents(const Bank& bank) : Contents(const_cast<montage::Store&>(bank.store)) {}
  explicit Contents(montage::Store& store) {
    accounts_in(store).for_each([&](std::string_view key, long value) { accounts.emplace(key, value); });
    notes_in(store).for_each([&](int key, std::string_view value) { notes.emplace(key, value); });
    log_in(store).for_each([&](std::string_view value) { log.emplace_back(value); });
    EXPECT_EQ(accounts_in(store).size(), accounts.size());
    EXPECT_EQ(notes_in(store).size(), notes.size());
    EXPECT_EQ(log_in(store).size(), log.size());
  }

  bool operator==(const Contents&) const = default;

  std::map<std::string, long> accounts;
  std::map<int, std::string> notes;
  std::deque<std::string> log;
};

inline testing::AssertionResult is_refused(const std::function<void()>& call, const std::string& words) {
  try {
    call();
  } catch (const montage::Error& error) {
    return testing::AssertionResult(std::string(error.what()).find(words) != std::string::npos) << error.what();
  }
  return testing::AssertionFailure() << "no error";
}

}  // namespace support
