#pragma once

#include <cstddef>
#include <exception>
#include <optional>
#include <string_view>
#include <utility>

#include <montage/indexes/map_core.hpp>
#include <montage/parts/when.hpp>
#include <montage/policies/concepts.hpp>
#include <montage/policies/protection.hpp>

namespace montage::detail {

// A lock-free map over an index: map_core.hpp says what an index must do. Each update is a search and then one CAS.
template <class Policy, class Index>
class IndexedMap : public MapWrites<IndexedMap<Policy, Index>> {
  friend MapWrites<IndexedMap>;
  static_assert(check_lock_free_policy<Policy>() && check_traverses<Policy>());
  static_assert(NumbersThreads<Policy>,
                "this policy's Operation needs thread: see NumbersThreads in montage/policies/concepts.hpp");
  using Operation = typename Policy::Operation;
  using Record = RecordOf<Policy>;
  using Core = MapCore<Policy, Index>;
  using Found = typename Core::Found;
  using Ref = RecordRef<Policy>;

 public:
  template <class... Arguments>
  explicit IndexedMap(Policy policy, Arguments... arguments) : core_(policy, arguments...) {
    core_.policy.open(*this);
  }
  IndexedMap(const IndexedMap&) = delete;
  IndexedMap& operator=(const IndexedMap&) = delete;
  ~IndexedMap() {
    if constexpr (Transacts<Policy>) {
      try {
        if (!core_.leftovers.empty()) {
          Operation op = bounded_operation(core_.policy);
          core_.leftovers.try_again(op);
        }
      } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): they go with the pool
      }
    }
    core_.policy.close(*this);
  }

  // `get` and `remove` call read(value) if the key is there. The bytes last until it returns.
  template <class Read>
  bool get(std::string_view key, Read read) {
    const auto probe = core_.index.aim(key);
    Operation op = bounded_operation(core_.policy);
    const Record* record = core_.find(op, probe, true).record;
    if (record != nullptr) read(record->value());
    return record != nullptr;
  }

  // before(const Record&) is called once for each record that it tries to remove, and may throw to leave the item where
  // it is.
  template <class Read, class Before = Ignore>
  bool remove(std::string_view key, Read read, Before before = {}) {
    const auto probe = core_.index.aim(key);
    Operation op = bounded_operation(core_.policy);
    const Record* shown = nullptr;
    for (Contender contender;;) {
      const Found found = core_.find(op, probe, true);
      if (found.record == nullptr) return false;
      if (Core::had_to_wait(op, found, contender)) continue;
      if (std::exchange(shown, found.record) != found.record) before(*found.record);
      if (!core_.replace(op, found, nullptr)) continue;
      read(found.record->value());
      return true;
    }
  }

  // Atomically gives the key the value that decide(const Record*) returns for its record or for null. That is a
  // std::optional<std::string_view>, empty for none, whose bytes must last until the next call.
  template <class Decide>
  void modify(std::string_view key, Decide decide) {
    Contender contender;
    for (unsigned losses = 0; !try_to_modify(key, decide, contender);) machine::back_off(losses++);
  }

  // Off by at most the updates that are under way.
  std::size_t size() const { return core_.count.total(); }

  // Calls visit(const Record&) once for each key that is there throughout, and at most once for any other. Any thread,
  // and `visit` itself, may update the map meanwhile.
  template <class Visit>
  void for_each(Visit visit) {
    core_.index.for_each(core_.policy, [&](Ref ref) { show(ref, visit); });
  }

  // Calls visit(const Record&) for up to `limit` items in ascending order from `from`, and returns how many. Not a
  // snapshot: each was there at some time during the scan, and none is passed over that was there throughout.
  template <class Visit>
    requires Index::kOrdered
  std::size_t scan(std::string_view from, std::size_t limit, Visit visit) {
    std::size_t count = 0;
    if (limit == 0) return 0;
    core_.index.scan(core_.policy, from, [&](Ref ref) {
      if (show(ref, visit)) ++count;
      return count < limit;
    });
    return count;
  }

  template <class Visit>
  void for_each_block(Visit visit, Share share = {}) const {
    core_.index.for_each_block(visit, share);
  }

  template <class Survivors>
  void rebuild(const Survivors& survivors) {
    core_.index.rebuild(core_.policy, survivors);
    core_.count.add(0, survivors.size());
  }

  void repair() { core_.count.add(0, core_.index.repair(core_.policy)); }

  // For transactions and compaction.
  Core& core() { return core_; }

 protected:
  Core core_;

 private:
  Found find_unclaimed(Operation& op, const auto& probe, Contender& contender) {
    while (true) {
      const Found found = core_.find(op, probe, true);
      if (!Core::had_to_wait(op, found, contender)) return found;
    }
  }

  // Visits the record that a walk has met, or that a claim resolves to. Returns whether there is one.
  bool show(Ref ref, auto& visit) {
    if (!ref.is_claim()) [[likely]] {
      visit(*ref.record());
      return true;
    }
    Operation op =
        bounded_operation(core_.policy);  // on the walk's own, this search would use up an answer of covers_loads
    const Record* record = core_.find(op, core_.index.aim(ref.key()), true).record;
    if (record != nullptr) visit(*record);
    return record != nullptr;
  }

  // Each call of `decide` has an operation of its own, so that slow ones together hold back no more than one. It is not
  // called again if the CAS fails only because a neighbouring key has changed.
  bool try_to_modify(std::string_view key, auto& decide, Contender& contender) {
    const auto probe = core_.index.aim(key);
    Operation op = bounded_operation(core_.policy);
    Found found = find_unclaimed(op, probe, contender);
    const Record* old = found.record;
    const std::optional<std::string_view> value = decide(old);
    if (!value && old == nullptr) return true;
    Draft<Operation, const Record> record(op, value ? op.make_record(key, *value) : nullptr);
    for (; found.record == old; found = find_unclaimed(op, probe, contender)) {
      if (!core_.replace(op, found, record.get())) continue;
      record.release();
      return true;
    }
    return false;
  }

  bool store(std::string_view key, std::string_view value, When when) {
    const auto probe = core_.index.aim(key);
    Operation op = bounded_operation(core_.policy);
    Draft<Operation, const Record> record(op);
    for (Contender contender;;) {
      const Found found = core_.find(op, probe, false);
      const bool absent = found.record == nullptr;
      if (rules_out(when, !absent)) return absent;
      if (Core::had_to_wait(op, found, contender)) continue;
      if (!record) record.hold(op.make_record(key, value));
      if (!core_.replace(op, found, record.get())) continue;
      record.release();
      return absent;
    }
  }
};

}  // namespace montage::detail
