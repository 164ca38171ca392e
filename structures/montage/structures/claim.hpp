// How a transaction holds a part of a structure, and what those who meet it do. docs/architecture.md has the design.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <concepts>
#include <cstdint>
#include <limits>

#include <montage/error.hpp>
#include <montage/machine/machine.hpp>
#include <montage/policies/policy.hpp>
#include <montage/threads/patience.hpp>

namespace montage::detail {

// The policy's Operation has Aside, make_aside, include and discard, and its records are payloads. The policy must name
// itself, so that one which is derived from it, and may keep its records elsewhere, is not taken at its base's word.
template <class P>
concept Transacts = std::same_as<typename P::Transacting, P>;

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

  // Finishes a commit that is under way, and so marks its epoch used before anything of it shows.
  Phase phase(Operation& op) const { return static_cast<Phase>(op.load(phase_).marks()); }
  bool commit(Operation& op) { return op.lin_cas(phase_, word_for(Phase::kActive), word_for(Phase::kCommitted)); }
  bool abort(Operation& op, Phase how) { return op.cas(phase_, word_for(Phase::kActive), word_for(how)); }

  // It is retired once the attempt has let go of it, and each claim that has outlived the attempt.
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

// The standing of one transaction, or one single update, against the attempts that are in its way.
class Contender {
 public:
  Ticket ticket() const { return ticket_; }
  unsigned evictions() const { return evictions_; }

  void note_abort(Phase how) {
    draw_ticket();
    waited_ = 0;
    if (how == Phase::kEvicted) ++evictions_;
  }

  // Returns once `holder` is over, or `own` is. The wait is bounded, and doubles with each eviction of the holder, so a
  // transaction of any length finishes in the end and one that never does stops nobody.
  template <class Policy>
  [[gnu::noinline]] void outlast(typename Policy::Operation& op, Status<Policy>& holder,
                                 Status<Policy>* own = nullptr) {
    if (holder.thread == op.thread()) throw Error("an update met its own thread's transaction; make it part of that");
    Patience naps(kOverstay * ((std::int64_t{1} << std::min(holder.evictions, kMostDoublings)) - 1));
    for (std::uint64_t round = 0;; ++round, machine::back_off()) {
      if (++waited_ > kCourtesy && draw_ticket() && own != nullptr) own->ticket.store(ticket_);
      if (holder.phase(op) != Phase::kActive || (own != nullptr && own->phase(op) != Phase::kActive)) return;
      const bool prevails = waited_ > kCourtesy && ticket_ < holder.ticket.load();
      if (prevails || (round >= kPatience && !naps.nap())) {
        holder.abort(op, prevails ? Phase::kAborted : Phase::kEvicted);
        return;
      }
    }
  }

 private:
  // In rounds of back_off. Most attempts are over sooner than an abort would be, so even the senior side waits a
  // little.
  static constexpr std::uint64_t kCourtesy = 8;
  static constexpr std::uint64_t kPatience = 64;
  static constexpr std::chrono::microseconds kOverstay{64};  // about as long
  static constexpr unsigned kMostDoublings = 32;

  // Only after a conflict, so that other transactions share no counter. Returns whether it had none.
  bool draw_ticket() {
    static std::atomic<Ticket> next{0};
    if (ticket_ != kNoTicket) return false;
    ticket_ = next.fetch_add(1, std::memory_order_relaxed);
    return true;
  }

  Ticket ticket_ = kNoTicket;
  std::uint64_t waited_ = 0;
  unsigned evictions_ = 0;
};

}  // namespace montage::detail
