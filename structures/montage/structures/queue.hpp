#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <optional>
#include <string_view>
#include <type_traits>
#include <utility>

#include <montage/machine/machine.hpp>
#include <montage/policies/concepts.hpp>
#include <montage/policies/protection.hpp>
#include <montage/structures/queue_claims.hpp>
#include <montage/structures/queued_record.hpp>
#include <montage/structures/read_ahead.hpp>
#include <montage/structures/serial_numbers.hpp>
#include <montage/structures/transaction.hpp>

namespace montage {

// Michael and Scott's lock-free queue (PODC 1996): a list whose first node is a dummy. A node's serial number is its
// predecessor's plus one, which agrees with the order of linearization and needs no shared counter, unless the
// policy asks for one.
template <class Policy>
class LinkedQueue {
  static_assert(check_lock_free_policy<Policy>() && check_loads<Policy>());
  static_assert(ForgetsNodes<Policy>, "LinkedQueue recovers from records only; use another policy");
  using Operation = typename Policy::Operation;
  using Record = detail::RecordOf<Policy>;
  using Attempt = detail::Attempt<Policy>;

 public:
  explicit LinkedQueue(Policy policy) : policy_(policy), ends_(policy_, 2) {
    Node* dummy = bounded_operation(policy_).template make<Node>(nullptr);
    head().init(dummy);
    tail().init(dummy);
    machine::name_lines("queue head", head());
    machine::name_lines("queue tail", tail());
    policy_.open(*this);
  }
  LinkedQueue(const LinkedQueue&) = delete;
  LinkedQueue& operator=(const LinkedQueue&) = delete;
  ~LinkedQueue() { policy_.close(*this); }

  void push(std::string_view value) {
    Operation op = bounded_operation(policy_);
    Draft<Operation, const Record> record(op, op.make_record(detail::kUnnumbered<Policy>, value));
    Draft<Operation, Node> node(op, op.template make<Node>(record.get()));
    detail::Contender contender;
    for (unsigned losses = 0;; machine::back_off(losses++)) {
      const auto [last, claim] = last_node(op, losses);
      if (had_to_wait(op, claim, contender)) continue;
      node->serial = last->serial + 1;
      detail::set_serial<Policy>(record.get(),
                                 detail::SharesSerials<Policy> ? counter_.last.fetch_add(1) + 1 : node->serial);
      if (!op.lin_cas(last->next, nullptr, node.get())) continue;
      record.release();
      op.cas(tail(), last, node.release());
      return;
    }
  }

  // Calls read(value) unless the queue is empty. The bytes last until it returns.
  // before(const Record&) sees each record that it tries to pop, and may throw to leave the item where it is.
  template <class Read, class Before = detail::Ignore>
  bool pop(Read read, Before before = {}) {
    Operation op = bounded_operation(policy_);
    detail::Contender contender;
    const Record* shown = nullptr;
    for (unsigned losses = 0;; machine::back_off(losses++)) {
      const auto [dummy, claim] = see_through(op, head());
      if (had_to_wait(op, claim, contender)) continue;
      const std::optional<Sight> next = see(op, dummy->next);
      if (!next) continue;
      Node* first = next->node;
      if (first == nullptr) return false;
      const Node* second = keep_tail_ahead(op, dummy, first);
      const Record* record = first->record.load_to_pop(op);
      if (!covers_loads(op)) continue;
      // The next item is fetched while this one is read, whenever that is.
      constexpr bool kReadsFirst = !std::is_same_v<Before, detail::Ignore>;
      if (kReadsFirst && second != nullptr) {
        machine::prefetch(op.load(second->next).get());
        detail::read_ahead(second->record.load(op), record->bytes());
      }
      if (std::exchange(shown, record) != record) before(*record);
      op.detach(record);
      if (!op.lin_cas(head(), dummy, first)) continue;
      op.retire(record);
      op.retire(dummy);
      if (!kReadsFirst && second != nullptr) detail::read_ahead(second->record.load(op), record->bytes());
      read(record->value());
      return true;
    }
  }

  // The same within a transaction. If one of these throws anything but Conflict, it has changed nothing.

  void push(Attempt& attempt, std::string_view value) {
    attempt.begin_operation();
    claim_end(attempt).push(attempt.op(), policy_, value);
  }

  template <class Read, class Before = detail::Ignore>
  bool pop(Attempt& attempt, Read read, Before before = {}) {
    attempt.begin_operation();
    Operation& op = attempt.op();
    const auto show = [&](const Record* record) {
      before(*record);
      read(record->value());
    };
    for (HeadClaim& front = claim_head(attempt);;) {
      const std::optional<Sight> first = see(op, front.dummy()->next);
      attempt.validate();  // so the dummy is still in the queue, and as good as a root
      if (!first) continue;
      if (first->node != nullptr) {
        const Record* record = first->node->record.load_to_pop(op);
        if (!covers_loads(op)) continue;  // it may be a copy, and younger than its node
        show(record);
        keep_tail_ahead(op, front.dummy(), first->node);
        front.pop(first->node);
        return true;
      }
      EndClaim& end = claim_end(attempt);
      if (end.last() != front.dummy()) continue;
      if (end.oldest() == nullptr) return false;
      show(end.oldest());
      end.pop(op);
      return true;
    }
  }

  // In constant time. If pops keep overtaking it, it leaves out the items that they take during its last try.
  std::size_t size() {
    constexpr unsigned kTries = 8;
    Operation op = bounded_operation(policy_);
    detail::Serial popped = see_through(op, head()).node->serial;
    for (unsigned tries = 1;; ++tries) {
      const detail::Serial last = last_node(op).node->serial;
      const detail::Serial before = std::exchange(popped, see_through(op, head()).node->serial);
      if (popped == before || tries == kTries) return last - std::min(popped, last);
    }
  }

  // Calls visit(const Record&) from head to tail, on the items that were there when it began and have not been popped
  // since. Their keys mean nothing.
  template <class Visit>
  void for_each(Visit visit) {
    walk([&](Operation&, Node*, const Record* record) { visit(*record); });
  }

  // Puts a copy in the place of each record that `mover` wants and copies, unless a pop gets near it meanwhile. One
  // thread at a time.
  void move_records(auto& mover) {
    walk([&](Operation& op, Node* node, const Record* old) {
      Draft<Operation, const Record> copy(op, mover.wants(old) ? op.copy_by(mover, old) : nullptr);
      if (!copy || !node->record.replace(op, old, copy.get(), [&] { return fend_off_pops(op, node); })) return;
      copy.release();
      op.retire(old);
    });
  }

  template <class Visit>
  void for_each_block(Visit visit, Share share = {}) const {
    if (share.part != 0) return;
    for (const Node* node = head().peek().get(); node != nullptr;) {
      const Node* next = node->next.peek().get();
      if (next != nullptr) visit(next->record.peek());
      visit(node);
      node = next;
    }
  }

  template <class Survivors>
  void rebuild(const Survivors& survivors) {
    const auto items = detail::in_serial_order(survivors, detail::SharesSerials<Policy>);
    counter_.last.store(items.last_serial, std::memory_order_relaxed);
    Operation op = bounded_operation(policy_);
    Node* last = head().peek().get();
    last->serial = items.first_serial - 1;
    for (const Record* record : items.records) {
      Node* node = op.template make<Node>(record);
      node->serial = last->serial + 1;
      last->next.init(node);
      last = node;
    }
    tail().init(last);
  }

 private:
  struct Node;
  using Link = typename Policy::template Word<Node>;

  struct Node {
    explicit Node(const Record* its_record) : record(its_record) {}

    Link next;
    detail::Serial serial = 0;
    detail::QueuedRecord<Policy> record;  // in the dummy it has been retired
  };

  struct End {
    Link link;
    std::array<std::byte, 2 * machine::kLineSize - sizeof(Link)> padding;  // the prefetcher fetches lines in pairs
  };

  // Drawn from after reading the last node, whose own number was drawn before it was linked.
  struct alignas(detail::SharesSerials<Policy> ? 2 * machine::kLineSize : alignof(detail::Serial)) Counter {
    machine::Atomic<detail::Serial> last{0};
  };

  Link& head() const { return ends_[0].link; }
  Link& tail() const { return ends_[1].link; }

  using LinkClaim = detail::LinkClaim<Policy, Node>;
  using HeadClaim = detail::HeadClaim<Policy, Node>;
  using EndClaim = detail::EndClaim<Policy, Node>;

  struct Sight {
    Node* node;
    LinkClaim* claim = nullptr;  // an active attempt's
  };

  // Where a link leads, or nothing if the caller must begin again from a root.
  [[gnu::always_inline]] std::optional<Sight> see(Operation& op, Link& link) {
    const Marked<Node> seen = op.load(link);
    if (!covers_loads(op)) return std::nullopt;
    if constexpr (detail::Transacts<Policy>) {
      if (seen.marks() != 0) [[unlikely]] {
        return see_claim(op, LinkClaim::behind(seen));
      }
    }
    return Sight{seen.get()};
  }

  static std::optional<Sight> see_claim(Operation& op, LinkClaim& claim) {
    const detail::Phase phase = claim.status->phase(op);
    if (phase == detail::Phase::kActive) return Sight{claim.old(), &claim};
    claim.leave(op, phase == detail::Phase::kCommitted);
    return std::nullopt;
  }

  // For a root, or a link that can lead only to what is covered.
  [[gnu::always_inline]] Sight see_through(Operation& op, Link& link) {
    while (true) {
      if (const std::optional<Sight> sight = see(op, link)) return *sight;
    }
  }

  // With any claim on its link. Brings the tail up to date on the way.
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

  // Calls visit(op, node, record). Each item has an operation of its own, so that a long walk holds no memory back.
  void walk(auto visit) {
    const detail::Serial last = [&] {
      Operation op = bounded_operation(policy_);
      return last_node(op).node->serial;
    }();
    Node* passed = nullptr;  // not to be touched once the head has reached its number
    for (detail::Serial serial = 0;;) {
      Operation op = bounded_operation(policy_);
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

  // The head must not pass the tail. That lags by one node at most, so a longer queue can leave its line alone.
  // Returns the node after `first`, if its link is plain.
  const Node* keep_tail_ahead(Operation& op, Node* dummy, Node* first) {
    const Marked<Node> second = op.load(first->next);
    if (second == nullptr && op.load(tail()) == dummy) op.cas(tail(), dummy, first);
    return second.marks() == 0 ? second.get() : nullptr;
  }

  // Returns whether every pop of this node that is to succeed has yet to read its record. If the node is first, a new
  // dummy makes those that are under way lose.
  bool fend_off_pops(Operation& op, Node* node) {
    const auto [dummy, claim] = see_through(op, head());
    if (claim != nullptr || dummy->serial >= node->serial) return false;
    if (dummy->serial + 1 != node->serial) return true;
    last_node(op);  // takes the tail off the dummy
    Draft<Operation, Node> fresh(op, op.template make<Node>(nullptr));
    fresh->serial = dummy->serial;
    fresh->next.init(node);
    if (!op.cas(head(), dummy, fresh.get())) return false;
    fresh.release();
    op.retire(dummy);
    return true;
  }

  static bool had_to_wait([[maybe_unused]] Operation& op, const LinkClaim* claim,
                          [[maybe_unused]] detail::Contender& contender) {
    if constexpr (detail::Transacts<Policy>) {
      if (claim != nullptr) contender.outlast(op, *claim->status);
    }
    return claim != nullptr;
  }

  HeadClaim& claim_head(Attempt& attempt) {
    return claim<HeadClaim>(attempt, head(), [&] { return see_through(attempt.op(), head()); });
  }

  EndClaim& claim_end(Attempt& attempt) {
    return claim<EndClaim>(attempt, tail(), [&] { return last_node(attempt.op()); });
  }

  template <class Its>
  Its& claim(Attempt& attempt, Link& root, auto look) {
    while (true) {
      const Sight sight = look();
      if (sight.claim == nullptr) {
        Its* made = attempt.op().template make<Its>(root, sight.node);
        if (attempt.stake(made, [&] { return made->install(attempt.op()); })) return *made;
      } else if (attempt.owns(sight.claim->status)) {
        return static_cast<Its&>(*sight.claim);
      } else {
        attempt.outlast(*sight.claim->status);
      }
    }
  }

  Policy policy_;
  typename Policy::template Roots<End> ends_;
  Counter counter_;
};

}  // namespace montage
