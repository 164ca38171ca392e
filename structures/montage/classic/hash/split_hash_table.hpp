#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <new>
#include <string_view>

#include <montage/classic/hash/sorted_list.hpp>
#include <montage/classic/hash/split_buckets.hpp>
#include <montage/error.hpp>
#include <montage/machine/machine.hpp>
#include <montage/parts/striped_count.hpp>
#include <montage/parts/when.hpp>
#include <montage/policies/concepts.hpp>

namespace montage {

// Shalev and Shavit's lock-free hash table (JACM 2006): one list in order of hash, with a growing array of shortcuts
// into it. It doubles when there are more items than buckets, and never shrinks. The hash's leading bits must be good.
template <class Policy, class Hash = std::hash<std::string_view>>
class SplitHashTable : public detail::MapWrites<SplitHashTable<Policy, Hash>> {
  friend detail::MapWrites<SplitHashTable>;
  static_assert(check_lock_free_policy<Policy>() && check_traverses<Policy>());
  static_assert(NumbersThreads<Policy>,
                "this policy's Operation needs thread: see NumbersThreads in montage/policies/concepts.hpp");
  static_assert(ForgetsNodes<Policy>, "SplitHashTable recovers from records only; use another policy");
  using List = SortedList<Policy>;
  using Operation = typename Policy::Operation;
  using Record = detail::RecordOf<Policy>;

 public:
  // It starts with at least this many buckets.
  explicit SplitHashTable(Policy policy, std::size_t buckets = 1) : policy_(policy), buckets_(policy_) {
    buckets_.lay_out(policy_, buckets);
    policy_.open(*this);
  }
  SplitHashTable(const SplitHashTable&) = delete;
  SplitHashTable& operator=(const SplitHashTable&) = delete;
  ~SplitHashTable() { policy_.close(*this); }

  // `get` and `remove` call read(value) if the key is there. The bytes last until it returns.
  template <class Read>
  bool get(std::string_view key, Read read) {
    const std::uint64_t rank = rank_of(key);
    Operation op = bounded_operation(policy_);
    const auto at = List::find(op, buckets_.head(op, rank), rank, key, List::kValue);
    if (at.found) read(at.node->record->value());
    return at.found;
  }

  // before(const Record&) precedes each try, and may throw to leave the item where it is.
  template <class Read, class Before = detail::Ignore>
  bool remove(std::string_view key, Read read, Before before = {}) {
    const std::uint64_t rank = rank_of(key);
    Operation op = bounded_operation(policy_);
    const Record* record = List::remove(op, buckets_.head(op, rank), rank, key, before);
    if (record == nullptr) return false;
    count_.subtract(op.thread());
    read(record->value());
    return true;
  }

  // Off by at most the updates that are under way.
  std::size_t size() const { return count_.total(); }
  std::size_t bucket_count() const { return buckets_.size(); }

  // Calls visit(const Record&) once for each key that is there throughout, and at most once for any other. Any thread,
  // and `visit` itself, may update the table meanwhile. Each bucket is one operation, so freeing is not held up.
  template <class Visit>
  void for_each(Visit visit) {
    for (const typename List::Link* from = &buckets_.first(); from != nullptr;) {
      Operation op = bounded_operation(policy_);
      from = List::for_each(op, *from, visit);
    }
  }

  template <class Visit>
  void for_each_block(Visit visit, Share share = {}) const {
    if (share.part == 0) List::for_each_block(buckets_.first(), visit);
  }

  template <class Survivors>
  void rebuild(const Survivors& survivors) {
    buckets_.lay_out(policy_, survivors.size());
    count_.add(0, survivors.size());
    List::restore(policy_, survivors, rank_of,
                  [this](Operation& op, std::uint64_t rank) -> auto& { return buckets_.head(op, rank); });
  }

 private:
  // Odd, because the sentinels' ranks are even.
  static std::uint64_t rank_of(std::string_view key) { return std::uint64_t{Hash{}(key)} | 1; }

  bool store(std::string_view key, std::string_view value, detail::When when) {
    const std::uint64_t rank = rank_of(key);
    std::uint64_t added = 0;
    {
      Operation op = bounded_operation(policy_);
      if (!List::store(op, buckets_.head(op, rank), rank, key, value, when)) return false;
      if (when == detail::When::kPresent) return true;
      added = count_.add(op.thread());
    }
    // The total is on every thread's line, so a large table looks at it seldom.
    const std::size_t interval = std::clamp<std::size_t>(buckets_.size() / 64, 1, 1024);
    if ((added & (interval - 1)) == 0) grow_if_full();
    return true;
  }

  // While one thread grows the table the others go on at the old size, as all do if there is no memory to grow.
  void grow_if_full() {
    const std::size_t items = size();
    if (items <= buckets_.size() || growing_.exchange(true)) return;
    try {
      buckets_.grow_to(policy_, items);
    } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch)
    } catch (const HeapFull&) {        // NOLINT(bugprone-empty-catch)
    }
    growing_.store(false);
  }

  Policy policy_;
  detail::SplitBuckets<Policy> buckets_;
  machine::Atomic<bool> growing_{false};
  detail::StripedCount count_;
};

}  // namespace montage
