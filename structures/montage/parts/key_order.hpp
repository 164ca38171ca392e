#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

#include <montage/policies/policy.hpp>
#include <montage/threads/parallel.hpp>

namespace montage::detail {

// Recovered records, sorted by key on the recovery threads. Throws BadHeap if two have the same key.
template <class Survivors>
class KeyOrder {
  using Record = std::remove_cvref_t<decltype(*std::declval<Survivors>()[0])>;

 public:
  explicit KeyOrder(const Survivors& survivors) : entries_(survivors.size()) {
    if (entries_.empty()) return;
    const std::size_t shared = shared_prefix(survivors);
    survivors.in_parallel([&](unsigned, std::size_t begin, std::size_t end) {
      for (std::size_t index = begin; index < end; ++index) {
        const Record* record = survivors[index];
        entries_[index] = {rank_of(record->key().substr(shared)), record};
      }
      std::sort(entries_.data() + begin, entries_.data() + end);
    });
    merge(survivors.threads());
    const auto same_key = [](const Entry& first, const Entry& second) { return !(first < second); };
    if (std::ranges::adjacent_find(entries_, same_key) != entries_.end()) {
      survivors.throw_damaged("two records have the same key");
    }
  }

  std::size_t size() const { return entries_.size(); }

  // Reading them in order hides the wait for each one's key.
  const Record* operator[](std::size_t index) const {
    constexpr std::size_t kLookAhead = 16;
    if (index + kLookAhead < size()) machine::prefetch(entries_[index + kLookAhead].record);
    return entries_[index].record;
  }

 private:
  struct Entry {
    bool operator<(const Entry& other) const {
      return rank != other.rank ? rank < other.rank : record->key() < other.record->key();
    }

    std::uint64_t rank;  // the first bytes in which keys differ, so that sorting seldom reads a record
    const Record* record;
  };

  static std::uint64_t rank_of(std::string_view bytes) {
    std::uint64_t rank = 0;
    bytes.copy(reinterpret_cast<char*>(&rank), sizeof rank);
    return __builtin_bswap64(rank);
  }

  static std::size_t shared_prefix(const Survivors& survivors) {
    std::vector<std::size_t> lengths(survivors.threads());
    survivors.in_parallel([&](unsigned part, std::size_t begin, std::size_t end) {
      std::string_view prefix = survivors[0]->key();
      for (std::size_t index = begin; index < end; ++index) {
        const std::string_view key = survivors[index]->key();
        if (!key.starts_with(prefix)) prefix = {prefix.begin(), std::ranges::mismatch(prefix, key).in1};
      }
      lengths[part] = prefix.size();
    });
    return std::ranges::min(lengths);
  }

  // Merges the threads' sorted shares in pairs, until there is one.
  void merge(unsigned shares) {
    const auto start_of = [&](unsigned share) {
      return entries_.data() + Share{std::min(share, shares), shares}.begin(size());
    };
    for (unsigned width = 1; width < shares; width *= 2) {
      const unsigned pairs = (shares + width - 1) / (2 * width);
      in_parallel(pairs, pairs, [&](unsigned pair, std::size_t, std::size_t) {
        const unsigned first = 2 * width * pair;
        std::inplace_merge(start_of(first), start_of(first + width), start_of(first + 2 * width));
      });
    }
  }

  std::vector<Entry> entries_;
};

}  // namespace montage::detail
