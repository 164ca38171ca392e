// Contention management: who waits for whom, and for how long.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdint>

#include <montage/error.hpp>
#include <montage/indexes/claim.hpp>
#include <montage/machine/machine.hpp>
#include <montage/threads/patience.hpp>

namespace montage::detail {

// The priority of one transaction, or one single update, over the attempts that are in its way.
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
