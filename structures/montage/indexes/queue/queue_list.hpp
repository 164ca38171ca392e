#pragma once

#include <array>
#include <cstddef>
#include <optional>

#include <montage/indexes/contender.hpp>
#include <montage/indexes/queue/link_claim.hpp>
#include <montage/indexes/queue/queued_record.hpp>
#include <montage/machine/machine.hpp>
#include <montage/parts/read_ahead.hpp>
#include <montage/parts/serial_numbers.hpp>
#include <montage/policies/protection.hpp>

namespace montage::detail {

// The nodes of a LinkedQueue, and the steps that its single operations share with transactions and compaction.
template <class Policy>
class QueueList {
 public:
  using Operation = typename Policy::Operation;
  using Record = RecordOf<Policy>;

  struct Node;
  using Link = typename Policy::template Word<Node>;

  struct Node {
    explicit Node(const Record* its_record) : record(its_record) {}

    Link next;
    Serial serial = 0;
    QueuedRecord<Policy> record;  // in the dummy it has been retired
  };

  explicit QueueList(Policy its_policy) : policy(its_policy), ends_(policy, 2) {
    Node* dummy = bounded_operation(policy).template make<Node>(nullptr);
    head().init(dummy);
    tail().init(dummy);
    machine::name_lines("queue head", head());
    machine::name_lines("queue tail", tail());
  }

  Link& head() const { return ends_[0].link; }
  Link& tail() const { return ends_[1].link; }

  using LinkClaim = detail::LinkClaim<Policy, Node>;

  // Where a link leads. While a transaction has claimed the link, that is where it led before.
  struct Sight {
    Node* node;
    LinkClaim* claim = nullptr;  // an active attempt's
  };

  // Loads a link. Returns nothing if the caller must start again from the head or the tail.
  [[gnu::always_inline]] std::optional<Sight> see(Operation& op, Link& link) {
    const Marked<Node> seen = op.load(link);
    if (!covers_loads(op)) return std::nullopt;
    if constexpr (Transacts<Policy>) {
      if (seen.marks() != 0) [[unlikely]] {
        return see_claim(op, LinkClaim::in(seen));
      }
    }
    return Sight{seen.get()};
  }

  // The same, until it succeeds. The link must be the head, or lead only to what the operation covers already.
  [[gnu::always_inline]] Sight see_through(Operation& op, Link& link) {
    while (true) {
      if (const std::optional<Sight> sight = see(op, link)) return *sight;
    }
  }

  // The last node, and any claim on its link. It helps a lagging tail along.
  Sight last_node(Operation& op, unsigned losses = 0) {
    while (true) {
      Node* last = op.load(tail()).get();
      const std::optional<Sight> next = covers_loads(op) ? see(op, last->next) : std::nullopt;
      if (!next) continue;
      if (next->node == nullptr) return {last, next->claim};
      machine::back_off(losses++);  // or all who wait would write the tail, and its pusher would come last
      if (op.load(tail()) == last) op.cas(tail(), last, next->node);
    }
  }

  // The head must not pass the tail. That lags by one node at most, so a longer queue can leave its line alone.
  // Returns the node after `first`, if its link is plain.
  const Node* keep_tail_ahead(Operation& op, Node* dummy, Node* first) {
    const Marked<Node> second = op.load(first->next);
    if (second == nullptr && op.load(tail()) == dummy) op.cas(tail(), dummy, first);
    return second.marks() == 0 ? second.get() : nullptr;
  }

  // Waits until a transaction is out of the way, and returns whether the caller must therefore look again.
  static bool had_to_wait([[maybe_unused]] Operation& op, const LinkClaim* claim,
                          [[maybe_unused]] Contender& contender) {
    if constexpr (Transacts<Policy>) {
      if (claim != nullptr) contender.outlast(op, *claim->status);
    }
    return claim != nullptr;
  }

  // Calls visit(op, node, record). Each item has an operation of its own, so that a long walk holds no memory back.
  void walk(auto visit) {
    const Serial last = [&] {
      Operation op = bounded_operation(policy);
      return last_node(op).node->serial;
    }();
    Node* passed = nullptr;  // not to be touched once the head has reached its number
    for (Serial serial = 0;;) {
      Operation op = bounded_operation(policy);
      Node* dummy = see_through(op, head()).node;
      if (dummy->serial >= serial) passed = dummy;
      serial = passed->serial;
      if (serial >= last) return;
      const std::optional<Sight> next = see(op, passed->next);
      if (!next) continue;
      const Record* record = next->node->record.load(op);
      if (!covers_loads(op)) continue;  // it may be a copy, and younger than its node
      passed = next->node;
      ++serial;
      visit(op, passed, record);
    }
  }

  static void prefetch_item(Operation& op, const Node* node, std::size_t likely_bytes) {
    if (node != nullptr) read_ahead(node->record.load(op), likely_bytes);
  }

  // The number for the record of a node that is about to be linked.
  Serial serial_for(const Node& node) { return SharesSerials<Policy> ? counter_.last.fetch_add(1) + 1 : node.serial; }
  void resume_serials_after(Serial last) { counter_.last.store(last, std::memory_order_relaxed); }

  Policy policy;

 private:
  struct End {
    Link link;
    std::array<std::byte, 2 * machine::kLineSize - sizeof(Link)> padding;  // the prefetcher fetches lines in pairs
  };

  // Drawn from after reading the last node, whose own number was drawn before it was linked.
  struct alignas(SharesSerials<Policy> ? 2 * machine::kLineSize : alignof(Serial)) Counter {
    machine::Atomic<Serial> last{0};
  };

  static std::optional<Sight> see_claim(Operation& op, LinkClaim& claim) {
    const Phase phase = claim.status->phase(op);
    if (phase == Phase::kActive) return Sight{claim.old(), &claim};
    claim.leave(op, phase == Phase::kCommitted);
    return std::nullopt;
  }

  typename Policy::template Roots<End> ends_;
  Counter counter_;
};

}  // namespace montage::detail
