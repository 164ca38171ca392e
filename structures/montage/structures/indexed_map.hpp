#pragma once

#include <cstddef>
#include <string_view>

#include <montage/policies/concepts.hpp>
#include <montage/policies/protection.hpp>
#include <montage/structures/striped_count.hpp>
#include <montage/structures/when.hpp>

namespace montage::detail {

// A map's operations, over an index that leads from keys to records and changes at one deciding CAS. The index reads
// nothing of a record but its key and size, owns no record, and has:
//
//   Index(policy, arguments...)
//   Probe aim(key)                           before the operation begins; it may hash and prefetch
//   Place locate(op, probe, wants_value)     Place::record is the key's record at some moment of the call, or null
//   bool replace(op, place, record, swing)   one try to put `record`, or null for none, in the place of Place::record.
//                                            swing(word, from, to) is the deciding CAS, and may throw. If that has
//                                            succeeded, `replace` returns true and does not throw.
//   for_each(policy, visit)                  visit(op, record), in operations of its own
//   scan(policy, from, visit)                with kOrdered: the same, ascending, while `visit` returns true
//   for_each_block(visit, share)             its nodes and the records
//   rebuild(policy, survivors)
//   repair(policy)                           if it needs one; with for_each_block, for policies that keep nodes. It may
//                                            return the number of items.
//
// If a Place has `bytes`, that is set to the size of the record that is to come there.
template <class Policy, class Index>
class IndexedMap {
  static_assert(check_lock_free_policy<Policy>() && check_traverses<Policy>());
  static_assert(NumbersThreads<Policy>,
                "this policy's Operation needs thread: see NumbersThreads in montage/policies/concepts.hpp");
  using Operation = typename Policy::Operation;
  using Record = RecordOf<Policy>;

 public:
  template <class... Arguments>
  explicit IndexedMap(Policy policy, Arguments... arguments) : policy_(policy), index_(policy_, arguments...) {
    policy_.open(*this);
  }
  IndexedMap(const IndexedMap&) = delete;
  IndexedMap& operator=(const IndexedMap&) = delete;
  ~IndexedMap() { policy_.close(*this); }

  // `get` and `remove` call read(value) if the key is there. The bytes last until it returns.
  template <class Read>
  bool get(std::string_view key, Read read) {
    const auto probe = index_.aim(key);
    Operation op(policy_);
    bound_memory(op);
    const Record* record = index_.locate(op, probe, true).record;
    if (record != nullptr) read(record->value());
    return record != nullptr;
  }

  // before(const Record&) precedes each try, and may throw to leave the item where it is.
  template <class Read, class Before = Ignore>
  bool remove(std::string_view key, Read read, Before before = {}) {
    const auto probe = index_.aim(key);
    Operation op(policy_);
    bound_memory(op);
    while (true) {
      const auto at = index_.locate(op, probe, true);
      if (at.record == nullptr) return false;
      before(*at.record);
      if (!replace(op, at, nullptr)) continue;
      read(at.record->value());
      return true;
    }
  }

  // Both return whether the key was absent. If it was not, `insert` leaves its value alone.
  bool insert(std::string_view key, std::string_view value) { return store(key, value, When::kAbsent); }
  bool put(std::string_view key, std::string_view value) { return store(key, value, When::kAlways); }
  // Replaces the value only if the key is there, and returns whether it was.
  bool update(std::string_view key, std::string_view value) { return !store(key, value, When::kPresent); }

  // Off by at most the updates that are under way.
  std::size_t size() const { return count_.total(); }

  // Calls visit(const Record&) once for each key that is there throughout, and at most once for any other. Any thread,
  // and `visit` itself, may update the map meanwhile.
  template <class Visit>
  void for_each(Visit visit) {
    index_.for_each(policy_, [&](Operation&, const Record* record) { visit(*record); });
  }

  // Calls visit(const Record&) for up to `limit` items in ascending order from `from`, and returns how many. Not a
  // snapshot: each was there at some time during the scan, and none is passed over that was there throughout.
  template <class Visit>
    requires requires { Index::kOrdered; }
  std::size_t scan(std::string_view from, std::size_t limit, Visit visit) {
    std::size_t count = 0;
    if (limit == 0) return 0;
    index_.scan(policy_, from, [&](Operation&, const Record* record) {
      visit(*record);
      return ++count < limit;
    });
    return count;
  }

  template <class Visit>
  void for_each_block(Visit visit, Share share = {}) const {
    index_.for_each_block(visit, share);
  }

  template <class Survivors>
  void rebuild(const Survivors& survivors) {
    index_.rebuild(policy_, survivors);
    count_.add(0, survivors.size());
  }

  void repair() {
    std::size_t items = 0;
    if constexpr (requires { items = index_.repair(policy_); }) {
      items = index_.repair(policy_);
    } else {
      if constexpr (requires { index_.repair(policy_); }) index_.repair(policy_);
      for_each([&](const Record&) { ++items; });
    }
    count_.add(0, items);
  }

 protected:
  Policy policy_;
  Index index_;

 private:
  bool store(std::string_view key, std::string_view value, When when) {
    const auto probe = index_.aim(key);
    Operation op(policy_);
    bound_memory(op);
    Draft<Operation, const Record> record(op);
    while (true) {
      auto at = index_.locate(op, probe, false);
      const bool absent = at.record == nullptr;
      if (rules_out(when, !absent)) return absent;
      if (!record) record.hold(op.make_record(key, value));
      if constexpr (requires { at.bytes; }) at.bytes = record->bytes();
      if (!replace(op, at, record.get())) continue;
      record.release();
      return absent;
    }
  }

  bool replace(Operation& op, const typename Index::Place& at, const Record* desired) {
    const Record* old = at.record;
    const auto swing = [&](auto& word, auto from, auto to) {
      if (old != nullptr) op.detach(old);
      return op.lin_cas(word, from, to);
    };
    if (!index_.replace(op, at, desired, swing)) return false;
    if (old != nullptr) op.retire(old);
    if (old == nullptr) count_.add(op.thread());
    if (desired == nullptr) count_.subtract(op.thread());
    return true;
  }

  StripedCount count_;
};

}  // namespace montage::detail
