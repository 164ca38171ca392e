#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <new>
#include <string_view>
#include <utility>
#include <vector>

#include <montage/error.hpp>
#include <montage/indexes/bucket_hash/bucket.hpp>
#include <montage/indexes/bucket_hash/bucket_array.hpp>
#include <montage/indexes/bucket_hash/bucket_entry.hpp>
#include <montage/machine/machine.hpp>
#include <montage/parts/read_ahead.hpp>
#include <montage/parts/striped_count.hpp>
#include <montage/policies/policy.hpp>
#include <montage/threads/parallel.hpp>
#include <montage/threads/raise.hpp>

namespace montage::detail {

// For checking: with fewer slots and a miniature array, a handful of items fill buckets and make a table grow.
struct BucketScale {
  unsigned slots = 7;
  bool miniature = false;
};

// The index of a BucketHashTable, as MapCore asks for it. A bucket of depth d has the keys whose hashes end in its d
// bits. The table doubles by raising its own depth and nothing else. A search that then meets a shallower bucket
// splits it, once: one CAS gives it a box of the keys that stay, whose sibling has those that leave. Any thread that
// needs the new bucket, or would replace that box, first makes the sibling the new bucket's.
template <class Policy, class Hash>
class BucketIndex {
  using Operation = typename Policy::Operation;
  using Record = RecordOf<Policy>;
  using Ref = RecordRef<Policy>;
  using Bucket = detail::Bucket<Policy>;
  using View = typename Bucket::View;
  using Entry = typename Bucket::Entry;
  using Box = typename Bucket::Box;
  using Change = typename Bucket::Change;

 public:
  static constexpr bool kOrdered = false;

  struct Probe {
    std::string_view key;
    std::uint64_t hash;
    Bucket* bucket;  // the key's, if it is there and has this depth
    unsigned depth;
  };

  struct Place {
    Ref ref;
    std::size_t position;
    std::uint64_t hash;
    View view;
  };

  explicit BucketIndex(Policy& policy, BucketScale scale = {})
      : buckets_(policy, scale.miniature), slots_(std::min(scale.slots, Bucket::kSlots)) {
    machine::name_lines("table's depth", depth_);
  }

  std::size_t bucket_count() const { return std::size_t{1} << depth_.load(); }

  [[gnu::always_inline]] Probe aim(std::string_view key) const {
    const std::uint64_t hash = hash_of_(key);
    const unsigned depth = depth_.load();
    Bucket* bucket = buckets_.find(last_bits(hash, depth));
    for (std::size_t offset = 0; bucket != nullptr && offset < sizeof(Bucket); offset += machine::kLineSize) {
      machine::prefetch(reinterpret_cast<const char*>(bucket) + offset);
    }
    return {key, hash, bucket, depth};
  }

  [[gnu::always_inline]] Place locate(Operation& op, const Probe& probe, bool wants_value) {
    const View view = probe.bucket != nullptr ? probe.bucket->look(op) : View{};
    if (view.is_inline() && view.state().depth() == probe.depth) [[likely]] {
      Bucket& bucket = *view.bucket;
      unsigned slots = view.state().live() & bucket.slots_where(HasFingerprint(probe.hash));
      bucket.arrive(op);
      for (; slots != 0; slots &= slots - 1) {
        const auto slot = static_cast<unsigned>(std::countr_zero(slots));
        const Entry entry = bucket.entry(slot);
        if (!bucket.is_still(op, view)) break;
        if (has_key(entry, probe.key, wants_value)) return {ref_of(entry), slot, probe.hash, view};
      }
      if (slots == 0 && bucket.is_still(op, view)) return {nullptr, Change::kNowhere, probe.hash, view};
    }
    const Place at = locate_slowly(op, probe.key, probe.hash, wants_value);
    return {at.ref, at.position, probe.hash, {at.view.bucket, at.view.control}};  // so the result stays in registers
  }

  template <class Swing>
  [[gnu::always_inline]] bool replace(Operation& op, const Place& at, Ref ref, Swing swing) {
    const View view = at.view;
    if (view.box() != nullptr) hand_over(op, view, at.hash);
    const Change change{at.position, ref == nullptr ? Entry{} : entry_for(ref, at.hash)};
    if (!view.bucket->change(op, view, change, usable(), swing)) return false;
    if (view.box() != nullptr || view.state().live() == usable()) [[unlikely]] {
      count_surplus(op, surplus_of(view.size()), surplus_of(Bucket::size_after(view, change)));
    }
    if (short_of_room_.load()) short_of_room_.store(false);
    return true;
  }

  // Goes through the hashes in order of their reversed bits. A bucket is a range of those, and splits into two ranges.
  template <class Visit>
  void for_each(Policy& policy, Visit visit) {
    std::uint64_t hash = 0;
    do {
      Operation op = bounded_operation(policy);
      typename Bucket::Copy entries;
      const View view = read(op, hash, entries);
      view.bucket->arrive(op);
      const std::uint64_t last_zero = std::bit_floor(last_bits(~hash, view.state().depth()));
      hash = last_zero == 0 ? 0 : (hash & (last_zero - 1)) | last_zero;
      if (const Bucket* next = buckets_.find(hash)) machine::prefetch(next);
      prefetch_records(view, entries);
      Bucket::for_each(view, entries, [&](Entry entry, std::size_t) {
        if (!view.has_changed()) return visit(ref_of(entry));
        Operation again = bounded_operation(policy);
        if (const Ref ref = locate(again, aim(ref_of(entry).key()), true).ref; ref != nullptr) visit(ref);
      });
    } while (hash != 0);
  }

  template <class Visit>
  void for_each_block(Visit visit, Share share) const {
    const auto visit_box = [&](const Box* box) {
      for (const auto& slot : box->slots()) ref_of(slot.peek()).visit_record(visit);
      visit(box);
    };
    const auto visit_bucket = [&](std::size_t index, Bucket& bucket) {
      const View view = bucket.peek();
      Bucket::for_each_slot(view.state().live(),
                            [&](unsigned slot) { ref_of(bucket.entry(slot)).visit_record(visit); });
      if (view.box() == nullptr) return;
      if (const Box* sibling = view.box()->sibling; sibling != nullptr && newest_child(view, index).peek().is_null()) {
        visit_box(sibling);
      }
      visit_box(view.box());
    };
    buckets_.for_each(visit_bucket, share);
    buckets_.for_each_node(visit, share);
  }

  // The records that find their buckets full go in last, as any insert does.
  template <class Survivors>
  void rebuild(Policy& policy, const Survivors& survivors) {
    if (survivors.size() == 0) return;
    unsigned depth = 0;
    while (depth < buckets_.most_depth() && (std::size_t{2} * slots_ << depth) < 3 * survivors.size()) ++depth;
    const auto for_each_bucket = [&](auto visit) {
      in_parallel(survivors.threads(), std::size_t{1} << depth, [&](unsigned, std::size_t begin, std::size_t end) {
        for (Operation op = bounded_operation(policy); begin < end; ++begin) visit(op, begin);
      });
    };
    for_each_bucket([&](Operation& op, std::size_t index) { buckets_.make(op, index); });
    depth_.store(depth);
    std::vector<std::vector<const Record*>> left_over(survivors.threads());
    survivors.in_parallel([&](unsigned part, std::size_t begin, std::size_t end) {
      left_over[part] = load(policy, survivors, begin, end);
    });
    for_each_bucket([&](Operation&, std::size_t index) { buckets_.find(index)->start_loaded(depth); });
    survivors.in_parallel([&](unsigned part, std::size_t, std::size_t) {
      for (const Record* record : left_over[part]) restore(policy, survivors, record);
    });
  }

  // Finishes what crashed threads left, and returns the number of items.
  std::size_t repair(Policy& policy) {
    Operation op(policy);
    std::size_t items = 0;
    buckets_.for_each([&](std::size_t index, Bucket& bucket) {
      const View view = bucket.peek();
      hand_over(op, view, index);
      bucket.repair(op);
      raise_to(depth_, view.state().depth());
      items += view.size();
      if (view.size() > slots_) surplus_.add(0, surplus_of(view.size()));
    });
    return items;
  }

 private:
  static constexpr const char* kTwins = "two records have the same key";

  static std::uint64_t last_bits(std::uint64_t hash, unsigned count) { return hash & ~(~std::uint64_t{0} << count); }

  static Ref ref_of(Entry entry) { return ref_in<Policy>(entry); }

  static bool has_key(Entry entry, std::string_view key, bool wants_value) {
    if (wants_value) read_ahead(ref_of(entry).address(), bytes_to_prefetch(entry));
    return ref_of(entry).key() == key;
  }

  static void prefetch_records(View view, const typename Bucket::Copy& entries) {
    Bucket::for_each(view, entries, [](Entry entry, std::size_t) { machine::prefetch(ref_of(entry).address()); });
  }

  unsigned usable() const { return (1U << slots_) - 1; }

  // The bucket that has this hash. One that is not in use yet leaves its keys with the one that it will come from.
  View find(Operation& op, std::uint64_t hash) {
    for (std::uint64_t index = last_bits(hash, depth_.load());;) {
      if (Bucket* bucket = buckets_.find(index)) {
        const View view = bucket->look(op);
        if (!view.is_null() || index == 0) {
          if (last_bits(hash, view.state().depth()) == index) return view;
          hand_over(op, view, index);
          index = last_bits(hash, depth_.load());
          continue;
        }
      }
      index ^= std::bit_floor(index);
    }
  }

  View read(Operation& op, std::uint64_t hash, typename Bucket::Copy& entries) {
    while (true) {
      const View view = find(op, hash);
      if (view.box() != nullptr || view.bucket->copy(op, view, entries)) return view;
    }
  }

  [[gnu::noinline]] Place locate_slowly(Operation& op, std::string_view key, std::uint64_t hash, bool wants_value) {
    typename Bucket::Copy entries;
    View view = read(op, hash, entries);
    if (view.state().depth() < depth_.load() && !short_of_room_.load()) {
      try {
        split(op, view, entries, hash);
      } catch (const std::bad_alloc&) {
        short_of_room_.store(true);
      } catch (const HeapFull&) {
        short_of_room_.store(true);
      }
      view = read(op, hash, entries);
    }
    view.bucket->arrive(op);
    Place at{nullptr, Change::kNowhere, hash, view};
    Bucket::for_each(view, entries, [&](Entry entry, std::size_t position) {
      if (!HasFingerprint(hash)(entry) || at.ref != nullptr) return;
      if (has_key(entry, key, wants_value)) at = {ref_of(entry), position, hash, view};
    });
    return at;
  }

  void split(Operation& op, View view, const typename Bucket::Copy& entries, std::uint64_t hash) {
    prefetch_records(view, entries);
    hand_over(op, view, hash);
    const unsigned depth = view.state().depth();
    const std::uint64_t index = last_bits(hash, depth);
    const std::uint64_t new_index = index | std::uint64_t{1} << depth;
    Bucket& child = buckets_.make(op, new_index);

    Draft<Operation, Box> staying(op, Box::make(op, view.state().deeper(), view.size()));
    Draft<Operation, Box> leaving(op, Box::make(op, view.state().deeper(), view.size()));
    Bucket::for_each(view, entries, [&](Entry entry, std::size_t) {
      const bool leaves = (std::uint64_t{hash_of_(ref_of(entry).key())} >> depth & 1) != 0;
      (leaves ? leaving : staying)->push(entry);
    });
    staying->sibling = leaving.get();
    op.seal(leaving.get());
    op.seal(staying.get());
    // Once the boxes are shared, another thread may free them.
    const std::size_t surplus = surplus_of(staying->slots().size()) + surplus_of(leaving->slots().size());
    if (!view.bucket->install(op, view, staying.get(), Bucket::plain_cas(op))) return;
    staying.release();
    child.start(op, leaving.release());
    count_surplus(op, surplus_of(view.size()), surplus);
    unbox(op, *view.bucket, index);
    unbox(op, child, new_index);
  }

  void unbox(Operation& op, Bucket& bucket, std::uint64_t index) {
    const View view = bucket.look(op);
    hand_over(op, view, index);
    bucket.unbox(op, view, usable());
  }

  // The bucket that the view's last split made. `hash` is any that the bucket had before.
  Bucket& newest_child(View view, std::uint64_t hash) const {
    const unsigned depth = view.state().depth() - 1;
    return *buckets_.find(last_bits(hash, depth) | std::uint64_t{1} << depth);
  }

  // Completes a split. Its first step is durable before its second, and that before the operation's next CAS.
  void hand_over(Operation& op, View view, std::uint64_t hash) {
    Box* sibling = view.box() != nullptr ? static_cast<Box*>(view.box()->sibling) : nullptr;
    if (sibling == nullptr) return;
    view.bucket->arrive(op);
    newest_child(view, hash).start(op, sibling);
  }

  // It is capped, since growth is no help to keys that have one hash.
  std::size_t surplus_of(std::size_t entries) const {
    return std::clamp<std::size_t>(entries, slots_, slots_ + Bucket::kSlots) - slots_;
  }

  [[gnu::noinline]] void count_surplus(Operation& op, std::size_t before, std::size_t after) {
    for (; before > after; --before) surplus_.subtract(op.thread());
    for (; before < after; ++before) count_overflow(op);
  }

  // The table doubles at one surplus entry to five buckets, which a good hash reaches at 4.8 entries to each. The total
  // is on every thread's line, so a large table looks at it seldom.
  void count_overflow(Operation& op) {
    const std::uint64_t added = surplus_.add(op.thread());
    const unsigned depth = depth_.load();
    const std::size_t buckets = std::size_t{1} << depth;
    if (added % std::clamp<std::size_t>(buckets / 512, 1, 256) != 0 || 5 * surplus_.total() <= buckets) return;
    raise_to(depth_, std::min(depth + 1, buckets_.most_depth()));
  }

  // Returns the records that did not fit. Each bucket is asked for some records ahead, so that the misses overlap.
  template <class Survivors>
  std::vector<const Record*> load(Policy& policy, const Survivors& survivors, std::size_t begin, std::size_t end) {
    constexpr std::size_t kLookAhead = 16;
    std::array<std::pair<Bucket*, Entry>, kLookAhead> coming;
    std::vector<const Record*> left_over;
    Operation op = bounded_operation(policy);
    for (std::size_t index = begin; index < end + kLookAhead; ++index) {
      auto& [bucket, entry] = coming[index % kLookAhead];
      const auto refuse_twin = [&survivors, added = entry](Entry other) {
        if (ref_of(other).key() == ref_of(added).key()) survivors.throw_damaged(kTwins);
      };
      if (bucket != nullptr && !bucket->load(op, entry, slots_, HasFingerprint(entry), refuse_twin)) {
        left_over.push_back(ref_of(entry).record());
      }
      if (index >= end) continue;
      const Record* record = survivors[index];
      const Probe probe = aim(record->key());
      bucket = probe.bucket;
      entry = entry_for(Ref(record), probe.hash);
    }
    return left_over;
  }

  template <class Survivors>
  void restore(Policy& policy, const Survivors& survivors, const Record* record) {
    const Probe probe = aim(record->key());
    for (Operation op = bounded_operation(policy);;) {
      const Place at = locate(op, probe, false);
      if (at.ref != nullptr) survivors.throw_damaged(kTwins);
      make_room_to_retire(op);
      if (replace(op, at, record, Bucket::plain_cas(op))) return;
    }
  }

  // Every search reads these, and they seldom change.
  alignas(machine::kLineSize) BucketArray<Policy, Bucket> buckets_;
  [[no_unique_address]] mutable Hash hash_of_{};
  unsigned slots_;
  machine::Atomic<unsigned> depth_{0};  // no bucket is deeper
  // A split has failed, and searches try no other until an update succeeds.
  machine::Atomic<bool> short_of_room_{false};

  StripedCount surplus_;  // entries beyond their buckets' slots
};

}  // namespace montage::detail
