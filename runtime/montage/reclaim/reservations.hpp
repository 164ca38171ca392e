// Interval-based reclamation (Wen et al., PPoPP 2018): what each thread has announced that it may still read.
//
// There are two clocks, so that the scheme costs no more than epoch-based reclamation until some thread lags. The *era*
// ticks as threads collect their garbage. The *generation* ticks only to leave a lagging thread behind, and only while
// it is odd do new blocks record their birth.
//
// A *guard* is one running operation. These hold at all times:
//
//   A. A guard may read a block only if the block was retired in or after the guard's era (or not at all), and was born
//      in or before the guard's generation. An unbounded guard has every generation.
//   B. A bounded guard that finds the generation changed follows no pointer that it has loaded since its last check. It
//      raises its own generation, and starts again from a root or from a node known to be linked. That keeps A true.
//   C. A birth date may be too early, but never too late. A block without one counts as born at 0.
//   D. A block is freed only after a survey, begun in a later era than its retirement, has found no guard that may read
//      it and no hazard pointer to it; or after the horizon has passed its era. The horizon only rises.
//
// The orderings that these need come in pairs, which the code names by number:
//
//   1. A guard's mark is set before its first load. A block is unlinked before a survey loads the marks. Both sides are
//      sequentially consistent, so the survey sees the mark, or the guard cannot reach the block.
//   2. A guard's accesses come before the release store that clears or raises its mark. The survey's load acquires it.
//   3. A guard's generation is stored before its next loads, and a survey loads it after the unlinking, as in 1.
//   4. A hazard pointer is stored, and then the guard from which it takes over is seen to be alive. A survey loads all
//      guards before any hazard pointer, so it sees at least one of the two.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <span>

#include <montage/machine/machine.hpp>
#include <montage/memory/birth_dates.hpp>
#include <montage/memory/mapped_vector.hpp>
#include <montage/threads/per_thread.hpp>
#include <montage/threads/thread_slots.hpp>

namespace montage::detail {

// Whether a guard keeps rule B, by asking `covers_loads`: see policies/protection.hpp.
enum class Reach : bool { kUnbounded, kBounded };

class Reservations {
 public:
  static constexpr std::uint64_t kEveryGeneration = ~std::uint64_t{0};
  static constexpr std::uint64_t kLaggingEras = 2;
  static constexpr unsigned kLevels = 16;

  // What a guard may read.
  struct Interval {
    bool holds(BirthDate birth, std::uint64_t retirement) const { return era <= retirement && generation >= birth; }

    std::uint64_t era;
    std::uint64_t generation;
  };

  // Where a guard publishes its interval. Nested guards have one each, because an interval that spanned an old guard
  // and a new one would hold all that lies between them. Guards that find no level free share the last, unbounded.
  struct Level {
    machine::Atomic<std::uint64_t> generation{0};
    machine::Atomic<std::uint64_t> mark{ThreadSlots::kFree};  // the first level uses the thread slot's
    unsigned guards = 0;
  };

  // What all threads had announced at some time after `era` began.
  struct Survey {
    bool frees(const void* block, BirthDate birth, std::uint64_t retirement) const;

    std::uint64_t era = 0;
    std::uint64_t oldest_prompt = 0;  // the earliest era of a guard that does not lag
    MappedVector<Interval> guards;    // by era
    MappedVector<const void*> hazards;
  };

  explicit Reservations(unsigned threads);

  ThreadSlots& slots() { return slots_; }
  std::uint64_t era() const { return era_.load(); }
  std::uint64_t generation() const { return generation_.load(); }
  // Nothing that was retired before this era is held. One thread's look at the guards thus serves all.
  std::uint64_t horizon() const { return horizon_.load(); }
  static bool dates_births(std::uint64_t generation) { return generation % 2 == 1; }

  // For guards.

  // The mark of a guard that begins now: its era, above a bit that says whether it is bounded.
  std::uint64_t new_mark(Reach reach) const { return era() << 1 | (reach == Reach::kBounded ? 1 : 0); }
  // An outermost guard sets its mark as it takes its thread slot (1).
  Level& outermost(ThreadId thread) { return threads_[thread].levels.front(); }
  Level& enter_nested(ThreadId thread, Reach reach);
  void leave(ThreadId thread, Level& level);

  // Raises the guard's generation to the present one (3), and returns that.
  [[gnu::always_inline]] std::uint64_t catch_up(Level& level) const {
    const std::uint64_t now = generation();
    if (level.generation.load(std::memory_order_relaxed) < now) level.generation.store(now);
    return now;
  }

  // Raises the guard's era to the present one (2), if none_is_needed() says that it is done with all retired blocks.
  void move_on(ThreadId thread, Level& level, auto none_is_needed) {
    if (&level == &threads_[thread].levels.back()) return;
    machine::Atomic<std::uint64_t>& mark = mark_of(thread, level);
    const std::uint64_t old = mark.load(std::memory_order_relaxed);
    const std::uint64_t fresh = new_mark(static_cast<Reach>(is_bounded(old)));
    if (fresh != old && none_is_needed()) mark.store(fresh, std::memory_order_release);
  }

  // Sets the thread's hazard pointer (4).
  void protect(ThreadId thread, const void* block) { threads_[thread].hazard.store(block); }

  // For collectors.

  void begin_era() { era_.fetch_add(1); }
  // Begins a new era and raises the horizon, unless the era has changed since `last`. Returns the present one.
  std::uint64_t begin_era_after(std::uint64_t last);
  // Also begins a generation, to leave lagging guards behind or to end the dating of births. A guard that has caught up
  // is left behind again only if the collection is `overdue`, so that a long walk can end.
  void take(Survey& survey, bool overdue);

  // Calls visit(const Level&, Interval) for each of the thread's guards.
  void for_each_guard(ThreadId thread, auto visit) {
    OfThread& its = threads_[thread];
    for (Level& level : std::span(its.levels).first(its.deepest.load() + 1)) {
      const std::uint64_t mark = mark_of(thread, level).load();
      if (mark == ThreadSlots::kFree || mark == ThreadSlots::kHeld) continue;
      // If the generation is a later guard's, the one that set the mark has ended.
      visit(level, Interval{mark >> 1, is_bounded(mark) ? level.generation.load() : kEveryGeneration});
    }
  }

 private:
  struct OfThread {
    std::array<Level, kLevels> levels;
    alignas(2 * machine::kLineSize) machine::Atomic<const void*> hazard{nullptr};
    machine::Atomic<unsigned> deepest{0};  // of the levels that have ever been used
  };

  static bool is_bounded(std::uint64_t mark) { return (mark & 1) != 0; }

  machine::Atomic<std::uint64_t>& mark_of(ThreadId thread, Level& level) {
    return &level == &outermost(thread) ? slots_.mark(thread) : level.mark;
  }

  void raise_horizon(std::uint64_t era);

  ThreadSlots slots_;
  PerThread<OfThread> threads_;
  alignas(2 * machine::kLineSize) machine::Atomic<std::uint64_t> era_{1};
  alignas(2 * machine::kLineSize) machine::Atomic<std::uint64_t> horizon_{1};
  alignas(2 * machine::kLineSize) machine::Atomic<std::uint64_t> generation_{0};
};

}  // namespace montage::detail
