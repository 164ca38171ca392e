#include <montage/reclaim/reservations.hpp>

#include <algorithm>

#include <montage/threads/raise.hpp>

namespace montage::detail {

Reservations::Reservations(unsigned threads) : slots_(threads), threads_(threads) {
  machine::name_lines("reclaimer's era", era_);
  machine::name_lines("reclaimer's horizon", horizon_);
  machine::name_lines("reclaimer's generation", generation_);
  for (ThreadId thread = 0; thread < threads; ++thread) machine::name_lines("thread slot", slots_.mark(thread));
}

// Both stores are sequentially consistent (1).
Reservations::Level& Reservations::enter_nested(ThreadId thread, Reach reach) {
  OfThread& own = threads_[thread];
  unsigned depth = 1;
  while (depth + 1 < kLevels && own.levels[depth].guards != 0) ++depth;
  if (own.deepest.load(std::memory_order_relaxed) < depth) own.deepest.store(depth);
  Level& level = own.levels[depth];
  if (level.guards++ == 0) level.mark.store(new_mark(depth + 1 == kLevels ? Reach::kUnbounded : reach));
  return level;
}

// Both stores release (2). The thread keeps its slot.
void Reservations::leave(ThreadId thread, Level& level) {
  if (&level == &outermost(thread)) {
    slots_.mark(thread).store(ThreadSlots::kHeld, std::memory_order_release);
  } else if (--level.guards == 0) {
    level.mark.store(ThreadSlots::kFree, std::memory_order_release);
  }
}

std::uint64_t Reservations::begin_era_after(std::uint64_t last) {
  std::uint64_t now = era();
  if (now == last && era_.compare_exchange_strong(now, now + 1)) raise_horizon(++now);
  return now;
}

// Guards before hazard pointers (4).
void Reservations::raise_horizon(std::uint64_t era) {
  for (ThreadId thread = 0, end = slots_.high_water(); thread < end; ++thread) {
    for_each_guard(thread, [&](const Level&, Interval guard) { era = std::min(era, guard.era); });
  }
  for (ThreadId thread = 0, end = slots_.high_water(); thread < end; ++thread) {
    if (threads_[thread].hazard.load() != nullptr) return;
  }
  raise_to(horizon_, era);
}

// Guards before hazard pointers (4).
void Reservations::take(Survey& survey, bool overdue) {
  survey.era = survey.oldest_prompt = era();
  survey.guards.clear();
  survey.hazards.clear();
  std::uint64_t now = generation();
  bool lagging = false;
  bool lagging_in_this_generation = false;
  for (ThreadId thread = 0, end = slots_.high_water(); thread < end; ++thread) {
    for_each_guard(thread, [&](const Level&, Interval guard) {
      survey.guards.push_back(guard);
      if (guard.era + kLaggingEras > survey.era) {
        survey.oldest_prompt = std::min(survey.oldest_prompt, guard.era);
      } else if (guard.generation != kEveryGeneration) {
        lagging = true;
        lagging_in_this_generation |= guard.generation >= now;
      }
    });
  }
  for (ThreadId thread = 0, end = slots_.high_water(); thread < end; ++thread) {
    if (const void* block = threads_[thread].hazard.load()) survey.hazards.push_back(block);
  }
  std::ranges::sort(survey.guards, {}, &Interval::era);
  if (lagging != dates_births(now)) {
    generation_.compare_exchange_strong(now, now + 1);
  } else if (lagging_in_this_generation && overdue) {
    generation_.compare_exchange_strong(now, now + 2);
  }
}

bool Reservations::Survey::frees(const void* block, BirthDate birth, std::uint64_t retirement) const {
  if (retirement >= era) return false;
  for (const Interval& guard : guards) {
    if (guard.era > retirement) break;
    if (guard.holds(birth, retirement)) return false;
  }
  return std::ranges::find(hazards, block) == hazards.end();
}

}  // namespace montage::detail
