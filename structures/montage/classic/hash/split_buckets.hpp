#pragma once

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <optional>

#include <montage/classic/hash/sorted_list.hpp>
#include <montage/machine/machine.hpp>

namespace montage::detail {

// The shortcuts into a split-ordered list. A hash's bucket is named by its leading bits, with the rest zero, and that
// number is also the rank of the bucket's sentinel: Shalev and Shavit's order, without reversing any bits. Doubling
// adds one segment, for the ranks whose last 1 is the new bit, and moves nothing.
template <class Policy>
class SplitBuckets {
  using List = SortedList<Policy>;
  using Link = typename List::Link;
  using Operation = typename Policy::Operation;

 public:
  explicit SplitBuckets(const Policy& policy) {
    segments_[0].emplace(policy, 1);
    bucket(0).state.store(kLinked);
  }

  std::size_t size() const { return std::size_t{1} << std::countl_one(mask_.load()); }

  // The start of the whole list.
  Link& first() const { return bucket(0).sentinel.next; }

  // Where a search for this hash can start.
  Link& head(Operation& op, std::uint64_t hash) {
    const std::uint64_t mask = mask_.load();
    prefetch(hash, mask);
    Bucket& home = bucket(hash & mask);
    return home.state.load() == kLinked ? home.sentinel.next : initialize(op, hash & mask);
  }

  // Doubles until there are `count` buckets, whose sentinels are linked on first use. One thread at a time. Throws if
  // there is no memory.
  void grow_to(const Policy& policy, std::size_t count) {
    for (unsigned bits = std::countl_one(mask_.load()); bits < kMostBits && size() < count; ++bits) {
      segments_[bits + 1].emplace(policy, std::size_t{1} << bits);
      mask_.store(~std::uint64_t{0} << (63 - bits));  // publishes the segment to the load in `head`
    }
  }

  // The same for a list that is empty and not shared yet, where the sentinels can be linked in one sweep.
  void lay_out(const Policy& policy, std::size_t count) {
    if (size() >= count) return;
    grow_to(policy, count);
    const std::uint64_t step = -mask_.load();
    Link* link = &first();
    for (std::uint64_t rank = step; rank != 0; rank += step) {
      Bucket& next = bucket(rank);
      next.sentinel.rank = rank;
      next.state.store(kLinked, std::memory_order_relaxed);
      link->init(&next.sentinel);
      link = &next.sentinel.next;
    }
  }

 private:
  static constexpr unsigned kMostBits = 36;

  enum State : unsigned { kUnused, kBeingLinked, kLinked };

  // The sentinel is in the bucket, which saves every search a cache miss.
  struct Bucket {
    [[no_unique_address]] typename List::Node sentinel{0, nullptr, 0};  // lends its padding to `state`
    machine::Atomic<State> state{kUnused};
  };

  Bucket& bucket(std::uint64_t rank) const {
    const int zeros = std::countr_zero(rank);
    return (*segments_[64 - zeros])[rank >> zeros % 64 >> 1];
  }

  // A search that finds nothing often ends at the following bucket's sentinel.
  void prefetch(std::uint64_t hash, std::uint64_t mask) const {
    machine::prefetch(&bucket(hash & mask));
    machine::prefetch(&bucket((hash & mask) - mask));
  }

  // Only one thread can link a sentinel. The others do not wait for it: they start from the bucket that it splits.
  Link& initialize(Operation& op, std::uint64_t rank) {
    Bucket& home = bucket(rank);
    if (home.state.load() == kLinked) return home.sentinel.next;
    Link& parent = initialize(op, rank & (rank - 1));
    State unused = kUnused;
    if (!home.state.compare_exchange_strong(unused, kBeingLinked)) return parent;
    home.sentinel.rank = rank;
    List::splice(op, parent, home.sentinel, {});
    home.state.store(kLinked);
    return home.sentinel.next;
  }

  machine::Atomic<std::uint64_t> mask_{0};  // the leading bits that name a bucket
  std::array<std::optional<typename Policy::template Roots<Bucket>>, kMostBits + 1> segments_;
};

}  // namespace montage::detail
