#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <string_view>

#include <montage/classic/hash/fixed_buckets.hpp>
#include <montage/classic/hash/sorted_list.hpp>
#include <montage/parts/when.hpp>
#include <montage/policies/concepts.hpp>

namespace montage {

// Michael's lock-free hash table (SPAA 2002): a fixed array of sorted lists.
template <class Policy, class Hash = std::hash<std::string_view>>
class HashTable : public detail::MapWrites<HashTable<Policy, Hash>> {
  friend detail::MapWrites<HashTable>;
  static_assert(check_lock_free_policy<Policy>() && check_traverses<Policy>());
  using List = SortedList<Policy>;
  using Operation = typename Policy::Operation;

 public:
  HashTable(Policy policy, std::size_t buckets) : policy_(policy), buckets_(policy_, detail::checked_buckets(buckets)) {
    policy_.open(*this);
  }
  HashTable(const HashTable&) = delete;
  HashTable& operator=(const HashTable&) = delete;
  ~HashTable() { policy_.close(*this); }

  // `get` and `remove` call read(value) if the key is there. The bytes last until it returns.
  template <class Read>
  bool get(std::string_view key, Read read) {
    const std::uint64_t hash = Hash{}(key);
    auto& head = bucket(hash);
    Operation op = bounded_operation(policy_);
    const auto at = List::find(op, head, hash, key, List::kValue);
    if (at.found) read(at.node->record->value());
    return at.found;
  }

  template <class Read>
  bool remove(std::string_view key, Read read) {
    const std::uint64_t hash = Hash{}(key);
    auto& head = bucket(hash);
    Operation op = bounded_operation(policy_);
    const Record* record = List::remove(op, head, hash, key);
    if (record != nullptr) read(record->value());
    return record != nullptr;
  }

  // Calls visit(const Record&). Not a snapshot.
  template <class Visit>
  void for_each(Visit visit) {
    for (std::size_t index = 0; index < buckets_.size(); ++index) {
      Operation op = bounded_operation(policy_);
      List::for_each(op, buckets_[index], visit);
    }
  }

  template <class Visit>
  void for_each_block(Visit visit, Share share = {}) const {
    for (std::size_t index = share.begin(buckets_.size()); index < share.end(buckets_.size()); ++index) {
      List::for_each_block(buckets_[index], visit);
    }
  }

  template <class Survivors>
  void rebuild(const Survivors& survivors) {
    List::restore(policy_, survivors, Hash{}, [this](Operation&, std::uint64_t hash) -> auto& { return bucket(hash); });
  }

 private:
  typename List::Link& bucket(std::uint64_t hash) const { return detail::bucket_for(hash, buckets_); }

  bool store(std::string_view key, std::string_view value, detail::When when) {
    const std::uint64_t hash = Hash{}(key);
    auto& head = bucket(hash);
    Operation op = bounded_operation(policy_);
    return List::store(op, head, hash, key, value, when);
  }

  Policy policy_;
  typename Policy::template Roots<typename List::Link> buckets_;
};

}  // namespace montage
