// Structures with and without locks in one heap: `montage-bench crash --structure mixed --system nbmontage`.
#pragma once

#include <algorithm>
#include <functional>
#include <iterator>
#include <string>
#include <string_view>

#include <montage/classic/hash/hash_table.hpp>
#include <montage/classic/locked/locked_hash_table.hpp>
#include <montage/classic/locked/locked_queue.hpp>
#include <montage/policies/locked.hpp>

#include "subjects/hosts.hpp"
#include "subjects/registry.hpp"

namespace harness::crash {

// Two tables pass for one, so the checker's prefix of the history is a prefix across both. The queue is for tests.
class Mixed final : public Host<montage::NbMontage> {
 public:
  explicit Mixed(const Setup& setup)
      : Host(setup, "mixed"),
        lock_free(montage::NbMontagePolicy(runtime(), montage::Tag{1}), setup.buckets),
        locked(montage::LockedNbMontagePolicy(runtime(), montage::Tag{2}), setup.buckets),
        queue(montage::LockedNbMontagePolicy(runtime(), montage::Tag{3})) {}

  bool get(std::string_view key, std::string& value) override {
    return at_home(key, [&](auto& table) { return table.get(key, CopyTo{value}); });
  }
  bool remove(std::string_view key, std::string& value) override {
    return at_home(key, [&](auto& table) { return table.remove(key, CopyTo{value}); });
  }
  bool insert(std::string_view key, std::string_view value) override {
    return at_home(key, [&](auto& table) { return table.insert(key, value); });
  }
  bool put(std::string_view key, std::string_view value) override {
    return at_home(key, [&](auto& table) { return table.put(key, value); });
  }

  void for_each(const Visit& visit) override {
    const auto visit_record = [&](const montage::Record& record) { visit(record.key(), record.value()); };
    lock_free.for_each(visit_record);
    locked.for_each(visit_record);
  }

  BlockCensus census() override {
    BlockCensus census = census_of(lock_free);
    std::ranges::copy(census_of(locked).owned, std::back_inserter(census.owned));
    return census;
  }

  montage::HashTable<montage::NbMontagePolicy> lock_free;
  montage::LockedHashTable<montage::LockedNbMontagePolicy> locked;
  montage::LockedQueue<montage::LockedNbMontagePolicy> queue;

 private:
  bool at_home(std::string_view key, auto call) {
    return with_room([&] { return std::hash<std::string_view>{}(key) % 2 == 0 ? call(lock_free) : call(locked); });
  }
};

inline constexpr Pair kMixed{
    "mixed", "nbmontage", {.guarantee = Guarantee::kBuffered, .runs_on_disk = true}, open_subject<Mixed>};

}  // namespace harness::crash
