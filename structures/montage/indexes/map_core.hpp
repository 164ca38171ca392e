#pragma once

#include <cstddef>
#include <tuple>
#include <utility>

#include <montage/indexes/contender.hpp>
#include <montage/indexes/key_claim.hpp>
#include <montage/indexes/record_ref.hpp>
#include <montage/parts/striped_count.hpp>
#include <montage/policies/protection.hpp>

namespace montage::detail {

// The state of an IndexedMap, and the steps that its single operations share with transactions and compaction.
//
// An Index leads from keys to RecordRefs, and changes at one deciding CAS. It owns no record, and has these members:
//
//   Index(policy, arguments...)
//   Probe aim(key)                        Hashes and prefetches, before the operation begins.
//   Place locate(op, probe, wants_value)  Place::ref is what the key had at some moment of the call, or null.
//   bool replace(op, place, ref, swing)   Tries once to put `ref`, or null for nothing, in the place of Place::ref.
//                                         swing(word, from, to) is the deciding CAS, and may throw. Once that has
//                                         succeeded, `replace` returns true and does not throw.
//   for_each(policy, visit)               Calls visit(ref), within operations of its own. It sees what `visit` changes.
//   scan(policy, from, visit)             If the index is ordered: the same, ascending, while `visit` returns true.
//   for_each_block(visit, share)          Visits its nodes and the records.
//   rebuild(policy, survivors)            Recovers from the records alone.
//   size_t repair(policy)                 Recovers from its nodes, and returns the number of items.
//
// Under transactions, `swing` may be a plain CAS, and a record that has left the index may return to it.
template <class Policy, class Index>
struct MapCore {
  using Operation = typename Policy::Operation;
  using Record = RecordOf<Policy>;
  using Ref = RecordRef<Policy>;
  using Place = typename Index::Place;

  struct Found {
    Place at;
    const Record* record;              // the key's at some moment of the search, or null
    Status<Policy>* holder = nullptr;  // an active attempt that has claimed the key
  };

  explicit MapCore(Policy its_policy, auto... arguments) : policy(its_policy), index(policy, arguments...) {}

  [[gnu::always_inline]] Found find(Operation& op, const auto& probe, bool wants_value) {
    while (true) {
      Found found{index.locate(op, probe, wants_value), nullptr};
      found.record = found.at.ref.record();
      if constexpr (Transacts<Policy>) {
        if (found.at.ref.is_claim()) [[unlikely]] {
          std::tie(found.record, found.holder) = found.at.ref.claim().resolve(op);
          if (!covers_loads(op)) continue;  // the new record may be younger than the search
        }
      }
      return found;
    }
  }

  // Waits until no transaction is in the way of an update, and returns whether the caller must therefore search again.
  static bool had_to_wait([[maybe_unused]] Operation& op, const Found& found, [[maybe_unused]] Contender& contender) {
    if constexpr (Transacts<Policy>) {
      if (found.holder != nullptr) contender.outlast(op, *found.holder);
    }
    return found.holder != nullptr;
  }

  // One try at the update that gives the key this record, or none.
  bool replace(Operation& op, const Found& found, const Record* desired) {
    const Record* old = found.record;
    const auto swing = [&](auto& word, auto from, auto to) {
      if (old != nullptr) op.detach(old);
      return op.lin_cas(word, from, to);
    };
    if constexpr (FencesEarly<Policy>) op.fence_early();
    if (!index.replace(op, found.at, desired, swing)) return false;
    account(op, old, desired);
    return true;
  }

  // One try to put a claim in or to take it out, which leaves the map's contents as they are.
  bool exchange(Operation& op, const Place& at, Ref desired) {
    make_room_to_retire(op);
    return index.replace(op, at, desired, [&](auto& word, auto from, auto to) { return op.cas(word, from, to); });
  }

  // After an update has taken effect.
  void account(Operation& op, const Record* old, const Record* fresh) {
    if (old != nullptr) op.retire(old);
    if (old == nullptr) count.add(op.thread());
    if (fresh == nullptr) count.subtract(op.thread());
  }

  Policy policy;
  Index index;
  LeftoverClaims<Policy> leftovers;
  StripedCount count;
};

}  // namespace montage::detail
