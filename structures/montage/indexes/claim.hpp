// A claim is a transaction's hold on one key of a map, or on one end of a queue. This file has what any operation must
// know when it meets one. transactions/attempt.hpp has the owner's side, and the invariants.
#pragma once

#include <cstdint>
#include <limits>

#include <montage/machine/machine.hpp>
#include <montage/policies/concepts.hpp>

namespace montage::detail {

// kEvicted is an abort for having kept another thread waiting too long.
enum class Phase : unsigned { kActive, kCommitted, kAborted, kEvicted };

// Of two threads in conflict, the one with the lower ticket prevails.
using Ticket = std::uint64_t;
inline constexpr Ticket kNoTicket = std::numeric_limits<Ticket>::max();

// What other threads know of one attempt at a transaction. The lin_cas that commits it changes all its claims at once.
template <class Policy>
class Status {
  using Operation = typename Policy::Operation;

 public:
  Status(unsigned its_thread, Ticket its_ticket, unsigned its_evictions)
      : thread(its_thread), evictions(its_evictions), ticket(its_ticket) {}

  // Finishes a commit that is under way, and so marks its epoch used before anything of it shows (3).
  Phase phase(Operation& op) const { return static_cast<Phase>(op.load(phase_).marks()); }
  // Publishes the new contents of all the claims (2).
  bool commit(Operation& op) { return op.lin_cas(phase_, word_for(Phase::kActive), word_for(Phase::kCommitted)); }
  bool abort(Operation& op, Phase how) { return op.cas(phase_, word_for(Phase::kActive), word_for(how)); }

  // The Status is retired once the attempt, and each claim that has outlived the attempt, has let go of it.
  void keep() { keepers_.fetch_add(1); }
  void let_go(Operation& op) {
    if (keepers_.load() == 1 || keepers_.fetch_sub(1) == 1) op.retire(this);
  }

  const unsigned thread;
  const unsigned evictions;  // of the earlier attempts
  machine::Atomic<Ticket> ticket;

 private:
  static Marked<Status> word_for(Phase phase) { return {nullptr, static_cast<unsigned>(phase)}; }

  typename Policy::template Word<Status> phase_;
  machine::Atomic<unsigned> keepers_{1};
};

// A node that stands in a structure in the place of what an attempt has read or will change. It stands for the old
// content until the attempt commits, and for the new from then on. Once the attempt is over, anyone may replace it.
template <class Policy>
class Claim {
 public:
  // For the owner, before the commit: hands its births and deaths to the operation, and returns whether there are any.
  virtual bool prepare(typename Policy::Operation& op) = 0;
  // For the owner, when the attempt is over: leaves the structure, and retires itself and whatever it has replaced.
  virtual void finish(typename Policy::Operation& op, bool committed) noexcept = 0;

  Status<Policy>* status = nullptr;
  Claim* next = nullptr;  // of the same attempt

 protected:
  ~Claim() = default;
};

}  // namespace montage::detail
