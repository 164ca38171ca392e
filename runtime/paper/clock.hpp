#pragma once

#include <array>
#include <cstdint>

#include <montage/epochs/clock.hpp>
#include <montage/heap/heap.hpp>
#include <montage/machine/machine.hpp>
#include <montage/threads/raise.hpp>

namespace paper {

namespace machine = montage::machine;
using montage::detail::Epoch;
using montage::detail::Heap;
using montage::detail::ThreadId;

// There are this many of each container, and epochs take turns at them.
inline constexpr Epoch kTurns = 4;

// The global epoch e, and Appendix C's record of the epochs in which an update has succeeded. The heap holds e - 2,
// the last epoch that recovery keeps.
class Clock {
 public:
  explicit Clock(Heap& heap) : heap_(heap), now_(heap.image().control().frontier.load() + 2) {
    for (const Epoch epoch : {now() - 1, now()}) progress(epoch).store(idle(epoch));
  }

  Epoch now() const { return now_.load(); }

  // Before the update can be seen, so that a sync that follows the sight of it is not skipped.
  void record_progress(Epoch epoch) {
    std::uint64_t expected = idle(epoch);
    if (progress(epoch).load() == expected) progress(epoch).compare_exchange_strong(expected, expected + 1);
  }

  // If `epoch` is long past, these may say yes wrongly.
  bool has_updates(Epoch epoch) const { return progress(epoch).load() != idle(epoch); }
  // Whether a crash in `epoch` would lose an update.
  bool would_lose(Epoch epoch) const { return has_updates(epoch) || has_updates(epoch - 1); }

  // Ends `epoch`, once all of the one before is written back and fenced.
  void tick(ThreadId self, Epoch epoch) {
    heap_.image().control().frontier.raise(epoch - 1);
    heap_.persist_control(self, "paper.clock");  // before a sync returns or a block is erased on the strength of it
    montage::detail::raise_to(progress(epoch + 1), idle(epoch + 1));
    now_.compare_exchange_strong(epoch, epoch + 1);
  }

 private:
  static std::uint64_t idle(Epoch epoch) { return epoch << 1; }
  machine::Atomic<std::uint64_t>& progress(Epoch epoch) const { return progress_[epoch % kTurns]; }

  Heap& heap_;
  alignas(2 * machine::kLineSize) machine::Atomic<Epoch> now_;
  mutable std::array<machine::Atomic<std::uint64_t>, kTurns> progress_{};
};

}  // namespace paper
