#pragma once

#include <concepts>
#include <cstddef>
#include <exception>
#include <optional>
#include <string_view>
#include <tuple>
#include <utility>

#include <montage/policies/concepts.hpp>
#include <montage/policies/protection.hpp>
#include <montage/structures/key_claim.hpp>
#include <montage/structures/striped_count.hpp>
#include <montage/structures/transaction.hpp>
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
//   for_each(policy, visit)                  visit(op, record), in operations of its own. It sees what `visit` has
//   changed. scan(policy, from, visit)                with kOrdered: the same, ascending, while `visit` returns true
//   for_each_block(visit, share)             its nodes and the records
//   rebuild(policy, survivors)
//   repair(policy)                           if it needs one; with for_each_block, for policies that keep nodes. It may
//                                            return the number of items.
//
// If a Place has `bytes`, that is set to the size of the record that is to come there.
// Under transactions a record may be a KeyClaim's stand-in, `swing` a plain CAS, and a record that has left may return.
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
  ~IndexedMap() {
    if constexpr (Transacts<Policy>) {
      try {
        if (leftovers_.load() != nullptr) {
          Operation op = bounded_operation(policy_);
          tidy_leftovers(op);
        }
      } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): they go with the pool
      }
    }
    policy_.close(*this);
  }

  // `get` and `remove` call read(value) if the key is there. The bytes last until it returns.
  template <class Read>
  bool get(std::string_view key, Read read) {
    const auto probe = index_.aim(key);
    Operation op = bounded_operation(policy_);
    const Record* record = find(op, probe, true).record;
    if (record != nullptr) read(record->value());
    return record != nullptr;
  }

  // before(const Record&) sees each record that it tries to remove, and may throw to leave the item where it is.
  template <class Read, class Before = Ignore>
  bool remove(std::string_view key, Read read, Before before = {}) {
    const auto probe = index_.aim(key);
    Operation op = bounded_operation(policy_);
    const Record* shown = nullptr;
    for (Contender contender;;) {
      Found found = find(op, probe, true);
      if (found.record == nullptr) return false;
      if (had_to_wait(op, found, contender)) continue;
      if (std::exchange(shown, found.record) != found.record)
        before(*found.record);  // a neighbour's update costs no call
      if (!replace(op, found, nullptr)) continue;
      read(found.record->value());
      return true;
    }
  }

  // Both return whether the key was absent. If it was not, `insert` leaves its value alone.
  bool insert(std::string_view key, std::string_view value) { return store(key, value, When::kAbsent); }
  bool put(std::string_view key, std::string_view value) { return store(key, value, When::kAlways); }
  // Replaces the value only if the key is there, and returns whether it was.
  bool update(std::string_view key, std::string_view value) { return !store(key, value, When::kPresent); }

  // Atomically gives the key the value that decide(const Record*) returns for its record or for null. That is a
  // std::optional<std::string_view>, empty for none, whose bytes must last until the next call.
  template <class Decide>
  void modify(std::string_view key, Decide decide) {
    Contender contender;
    for (unsigned losses = 0; !try_to_modify(key, decide, contender);) machine::back_off(losses++);
  }

  // The same within a transaction. If one of these throws anything but Conflict, it has changed nothing.

  template <class Read, class Before = Ignore>
  bool get(Attempt<Policy>& attempt, std::string_view key, Read read, Before before = {}) {
    return show_fresh(claim(attempt, key, true), read, before);
  }

  template <class Read, class Before = Ignore>
  bool remove(Attempt<Policy>& attempt, std::string_view key, Read read, Before before = {}) {
    auto& held = claim(attempt, key, true);
    if (!show_fresh(held, read, before)) return false;
    held.erase(attempt.op());
    return true;
  }

  bool insert(Attempt<Policy>& attempt, std::string_view key, std::string_view value) {
    return store(attempt, key, value, When::kAbsent);
  }

  bool put(Attempt<Policy>& attempt, std::string_view key, std::string_view value) {
    return store(attempt, key, value, When::kAlways);
  }

  // Off by at most the updates that are under way.
  std::size_t size() const { return count_.total(); }

  // Calls visit(const Record&) once for each key that is there throughout, and at most once for any other. Any thread,
  // and `visit` itself, may update the map meanwhile.
  template <class Visit>
  void for_each(Visit visit) {
    index_.for_each(policy_, [&](Operation&, const Record* record) { show(record, visit); });
  }

  // Calls visit(const Record&) for up to `limit` items in ascending order from `from`, and returns how many. Not a
  // snapshot: each was there at some time during the scan, and none is passed over that was there throughout.
  template <class Visit>
    requires requires { Index::kOrdered; }
  std::size_t scan(std::string_view from, std::size_t limit, Visit visit) {
    std::size_t count = 0;
    if (limit == 0) return 0;
    index_.scan(policy_, from, [&](Operation&, const Record* record) {
      if (show(record, visit)) ++count;
      return count < limit;
    });
    return count;
  }

  // Puts a copy in the place of each record that `mover` wants and copies, unless the key is changed or claimed
  // meanwhile.
  void move_records(auto& mover) {
    for_each([&](const Record& old) {
      if (!mover.wants(&old)) return;
      const auto probe = index_.aim(old.key());
      Operation op = bounded_operation(policy_);
      Draft<Operation, const Record> copy(op, op.copy_by(mover, &old));
      while (copy) {
        Found found = find(op, probe, false);
        if (found.record != &old || found.holder != nullptr) return;
        if (replace(op, found, copy.get())) copy.release();
      }
    });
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
    if constexpr (requires {
                    { index_.repair(policy_) } -> std::integral;
                  }) {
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
  using Probe = decltype(std::declval<Index&>().aim({}));
  using Place = typename Index::Place;
  using ItsClaim = KeyClaim<Policy, IndexedMap>;
  friend ItsClaim;

  struct Found {
    Place at;
    const Record* record;              // the key's at some moment of the search, and never a stand-in
    Status<Policy>* holder = nullptr;  // an active attempt that has claimed the key
  };

  static bool is_stand_in([[maybe_unused]] const Record* record) {
    if constexpr (Transacts<Policy>) return ItsClaim::is_stand_in(record);
    return false;
  }

  [[gnu::always_inline]] Found find(Operation& op, const Probe& probe, bool wants_value) {
    while (true) {
      Found found{index_.locate(op, probe, wants_value), nullptr};
      found.record = found.at.record;
      if constexpr (Transacts<Policy>) {
        if (is_stand_in(found.record)) [[unlikely]] {
          std::tie(found.record, found.holder) = ItsClaim::behind(found.record).stands_for(op);
          if (!covers_loads(op)) continue;  // the new record may be younger than the search
        }
      }
      return found;
    }
  }

  static bool had_to_wait([[maybe_unused]] Operation& op, const Found& found, [[maybe_unused]] Contender& contender) {
    if constexpr (Transacts<Policy>) {
      if (found.holder != nullptr) contender.outlast(op, *found.holder);
    }
    return found.holder != nullptr;
  }

  Found find_unclaimed(Operation& op, const Probe& probe, Contender& contender) {
    while (true) {
      const Found found = find(op, probe, true);
      if (!had_to_wait(op, found, contender)) return found;
    }
  }

  // Visits a record that a walk has met, or the one that it stands for. Returns whether there is one.
  bool show(const Record* record, auto& visit) {
    if (!is_stand_in(record)) [[likely]] {
      visit(*record);
      return true;
    }
    Operation op = bounded_operation(policy_);  // the walk's own must not take this search's answers from covers_loads
    record = find(op, index_.aim(record->key()), true).record;
    if (record != nullptr) visit(*record);
    return record != nullptr;
  }

  // Each call of `decide` has an operation of its own, so that slow ones together hold back no more than one.
  bool try_to_modify(std::string_view key, auto& decide, Contender& contender) {
    const auto probe = index_.aim(key);
    Operation op = bounded_operation(policy_);
    Found found = find_unclaimed(op, probe, contender);
    const Record* old = found.record;
    const std::optional<std::string_view> value = decide(old);
    if (!value && old == nullptr) return true;
    Draft<Operation, const Record> record(op, value ? op.make_record(key, *value) : nullptr);
    for (; found.record == old; found = find_unclaimed(op, probe, contender)) {  // a neighbour's update costs no call
      if (!replace(op, found, record.get())) continue;
      record.release();
      return true;
    }
    return false;
  }

  bool store(std::string_view key, std::string_view value, When when) {
    const auto probe = index_.aim(key);
    Operation op = bounded_operation(policy_);
    Draft<Operation, const Record> record(op);
    for (Contender contender;;) {
      Found found = find(op, probe, false);
      const bool absent = found.record == nullptr;
      if (rules_out(when, !absent)) return absent;
      if (had_to_wait(op, found, contender)) continue;
      if (!record) record.hold(op.make_record(key, value));
      if (!replace(op, found, record.get())) continue;
      record.release();
      return absent;
    }
  }

  bool replace(Operation& op, Found& found, const Record* desired) {
    const Record* old = found.record;
    const auto swing = [&](auto& word, auto from, auto to) {
      if (old != nullptr) op.detach(old);
      return op.lin_cas(word, from, to);
    };
    if constexpr (requires { op.fence_early(); }) op.fence_early();
    if (!put_at(op, found.at, desired, swing)) return false;
    account(op, old, desired);
    return true;
  }

  [[gnu::always_inline]] bool put_at(Operation& op, Place& at, const Record* desired, auto swing) {
    if constexpr (requires { at.bytes; }) at.bytes = desired == nullptr ? 0 : desired->bytes();
    return index_.replace(op, at, desired, swing);
  }

  void account(Operation& op, const Record* old, const Record* fresh) {
    if (old != nullptr) op.retire(old);
    if (old == nullptr) count_.add(op.thread());
    if (fresh == nullptr) count_.subtract(op.thread());
  }

  // A replacement that leaves the map's contents as they are.
  bool exchange(Operation& op, Place& at, const Record* desired) {
    make_room_to_retire(op);
    return put_at(op, at, desired, [&](auto& word, auto from, auto to) { return op.cas(word, from, to); });
  }

  ItsClaim& claim(Attempt<Policy>& attempt, std::string_view key, bool wants_value) {
    const auto probe = index_.aim(key);
    Operation& op = attempt.op();
    attempt.begin_operation();
    if (leftovers_.load() != nullptr) [[unlikely]] {
      tidy_leftovers(op);
    }
    while (true) {
      Found found = find(op, probe, wants_value);
      if (attempt.owns(found.holder)) return ItsClaim::behind(found.at.record);
      if (found.holder != nullptr) {
        attempt.outlast(*found.holder);
        continue;
      }
      ItsClaim* made = ItsClaim::make(op, *this, key, found.record);
      if (attempt.stake(made, [&] { return exchange(op, found.at, made->stand_in()); })) return *made;
    }
  }

  // Unless another thread has displaced the stand-in already.
  void release(Operation& op, const Record* stand_in, const Record* record) {
    const auto probe = index_.aim(stand_in->key());
    make_room_to_retire(op);
    while (true) {
      Place at = index_.locate(op, probe, false);
      if (at.record != stand_in || exchange(op, at, record)) return;
    }
  }

  void keep_for_later(ItsClaim* claim) {
    Claim<Policy>* top = leftovers_.load();
    do {
      claim->next = top;
    } while (!leftovers_.compare_exchange_strong(top, claim));
  }

  [[gnu::noinline]] void tidy_leftovers(Operation& op) {
    for (Claim<Policy>* rest = leftovers_.exchange(nullptr); rest != nullptr;) {
      auto* claim = static_cast<ItsClaim*>(std::exchange(rest, rest->next));
      claim->try_to_leave(op) ? claim->status->let_go(op) : keep_for_later(claim);
    }
  }

  static bool show_fresh(const auto& held, auto& read, auto& before) {
    if (held.fresh() == nullptr) return false;
    before(*held.fresh());
    read(held.fresh()->value());
    return true;
  }

  bool store(Attempt<Policy>& attempt, std::string_view key, std::string_view value, When when) {
    auto& held = claim(attempt, key, false);
    const bool absent = held.fresh() == nullptr;
    if (!rules_out(when, !absent)) held.write(attempt.op(), policy_, value);
    return absent;
  }

  // Finished claims that found no DRAM to leave the index with. The stack is only ever taken whole, so it has no ABA
  // problem.
  machine::Atomic<Claim<Policy>*> leftovers_{nullptr};
  StripedCount count_;
};

}  // namespace montage::detail
