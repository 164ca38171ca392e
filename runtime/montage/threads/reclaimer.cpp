#include <montage/threads/reclaimer.hpp>

#include <algorithm>
#include <span>
#include <utility>

#include <montage/threads/raise.hpp>

namespace montage::detail {
namespace {

constexpr std::uint64_t kForEver = ~std::uint64_t{0};
constexpr std::uint64_t kLaggingEras = 2;
constexpr std::size_t kMostItems = 64;       // in one batch; a larger free_batch is several
constexpr std::size_t kBytesPerItem = 4096;  // larger ones bring the next collection closer
constexpr std::size_t kBatchesPerHeap = 256;
constexpr std::size_t kMostVainCollections = 32;

bool is_guards(std::uint64_t mark) { return mark != ThreadSlots::kFree && mark != ThreadSlots::kHeld; }

}  // namespace

BatchLimits Reclaimer::batch_limits(const Options& options, std::size_t room) {
  const std::size_t batches = (free_batch_of(options) + kMostItems - 1) / kMostItems;
  const std::size_t items = free_batch_of(options) / batches;
  return {.items = items, .bytes = std::min(items * kBytesPerItem, room / kBatchesPerHeap)};
}

Reclaimer::Reclaimer(const Options& options, std::size_t room)
    : slots_(checked(options).max_threads),
      room_(room),
      batch_(free_batch_of(options)),
      limits_(batch_limits(options, room)),
      locals_(options.max_threads, &pool_, limits_) {
  machine::name_lines("node pool", pool_);
  machine::name_lines("reclaimer's era", era_);
  machine::name_lines("reclaimer's horizon", horizon_);
  machine::name_lines("reclaimer's generation", generation_);
  for (ThreadId thread = 0; thread < locals_.size(); ++thread) machine::name_lines("thread slot", slots_.mark(thread));
}

Reclaimer::~Reclaimer() {
  if (slots_.inherited()) return;
  for (ThreadId thread = 0, end = slots_.high_water(); thread < end; ++thread) {
    seal(locals_[thread]);
    dispose_before(thread, locals_[thread].fresh, kForEver);
    dispose_before(thread, locals_[thread].held, kForEver);
  }
}

void Reclaimer::Guard::enter_nested(Reach reach) {
  machine::Atomic<std::uint64_t>& mark = reclaimer_.slots_.mark(thread());
  local_.quiet_generation = kUnbounded;
  outer_mark_ = mark.load(std::memory_order_relaxed);
  outer_generation_ = local_.generation.load(std::memory_order_relaxed);
  if (!is_guards(outer_mark_)) {
    mark.store(mark_for(reclaimer_.era_.load(), reach));
  } else if (is_bounded(outer_mark_) && reach == Reach::kUnbounded) {
    mark.store(mark_for(outer_mark_ >> 1, reach));
  }
}

// An outer guard goes back to holding only its own, so that a long visit does not keep all that its visitor makes.
void Reclaimer::Guard::leave_slowly() noexcept {
  // Both order this guard's accesses before the loads that let their objects be freed.
  if (is_guards(outer_mark_)) {
    local_.generation.store(std::max(outer_generation_, local_.outer_reach), std::memory_order_release);
  }
  reclaimer_.slots_.mark(thread()).store(outer_mark_, std::memory_order_release);
  if (local_.due != Due::kNo) reclaimer_.collect(thread());
}

std::uint64_t Reclaimer::Guard::take_part() const {
  if (!local_.may_hoard.load(std::memory_order_relaxed)) local_.may_hoard.store(true);
  const std::uint64_t generation = catch_up();
  if (!is_dated(generation) && !hold_.nested() && local_.innermost == this) local_.quiet_generation = generation;
  return generation;
}

void Reclaimer::Guard::collect_urgently() const {
  Interval staying{kUnbounded, 0};
  if (is_guards(outer_mark_)) staying = {outer_mark_ >> 1, is_bounded(outer_mark_) ? outer_generation_ : kUnbounded};
  reclaimer_.collect_all(thread(), staying);
  local_.due = Due::kUrgently;
}

bool Reclaimer::expects_room(ThreadId self) {
  locals_[self].stop_hoarding();
  for (ThreadId thread = 0, end = slots_.high_water(); thread < end; ++thread) {
    if (locals_[thread].may_hoard.load() || locals_[thread].fresh.sealed_batches() != 0) return true;
  }
  // Whoever has taken batches behind that search has begun a new era first.
  return locals_[self].survey.keeps_room || era_.load() != locals_[self].survey.era;
}

void Reclaimer::seal(Local& local) {
  local.fresh.seal(local.memory);
  local.held.seal(local.memory);
}

void Reclaimer::note_batch(Local& local, std::size_t bytes) const {
  local.vain_bytes += bytes;
  const bool enough = ++local.batches * kMostItems >= batch_ || bytes >= room_ / kBatchesPerHeap;
  if (enough && local.due == Due::kNo) local.due = Due::kYes;
}

void Reclaimer::collect(ThreadId thread) {
  Local& local = locals_[thread];
  local.batches = 0;
  if (std::exchange(local.due, Due::kNo) == Due::kUrgently) return collect_all(thread);
  local.fresh.seal(local.memory);
  // The era ticks about once for a collection by every thread, and so costs each the same however many there are.
  std::uint64_t era = era_.load();
  if (era == local.last_era && era_.compare_exchange_strong(era, era + 1)) raise_horizon(++era);
  local.last_era = era;

  const std::uint64_t horizon = horizon_.load();
  if (dispose_before(thread, local.fresh, horizon)) {
    local.vain_collections = local.vain_bytes = 0;
    local.held.seal(local.memory);
    dispose_before(thread, local.held, horizon);
  } else {
    ++local.vain_collections;
  }
  const bool overdue = local.vain_collections >= std::min(batch_, kMostVainCollections) ||
                       local.vain_bytes >= room_ / 16 / slots_.high_water();
  if (!overdue && !is_dated(generation_.load())) return;
  if (overdue) local.vain_collections = local.vain_bytes = 0;
  survey(local.survey, overdue);
  examine(thread, local.held, kForEver, 1);  // in turn, for their guards may have ended
  examine(thread, local.fresh, local.survey.oldest_prompt, local.fresh.sealed_batches());
}

void Reclaimer::collect_all(ThreadId thread, Interval staying) {
  Local& own = locals_[thread];
  own.may_hoard.store(true);
  seal(own);
  slots_.for_each_vacant([this](ThreadId idle) { seal(locals_[idle]); });
  era_.fetch_add(1);
  survey(own.survey, true);
  own.survey.staying = staying;
  examine(thread, own.held, kForEver, own.held.sealed_batches());
  for (ThreadId other = 0, end = slots_.high_water(); other < end; ++other) {
    Local& local = locals_[other];
    if (other != thread) examine(thread, local.held, kForEver, local.held.sealed_batches());
    examine(thread, local.fresh, kForEver, local.fresh.sealed_batches());
  }
  own.held.seal(own.memory);
}

// Guards before hazards, here and in `survey`: that is the way that protection moves.
void Reclaimer::raise_horizon(std::uint64_t era) {
  for (ThreadId thread = 0, end = slots_.high_water(); thread < end; ++thread) {
    if (const std::uint64_t mark = slots_.mark(thread).load(); is_guards(mark)) era = std::min(era, mark >> 1);
  }
  for (ThreadId thread = 0, end = slots_.high_water(); thread < end; ++thread) {
    if (locals_[thread].hazard.load() != nullptr) return;
  }
  raise_to(horizon_, era);
}

bool Reclaimer::dispose_before(ThreadId thread, Waitlist<Retired>& list, std::uint64_t era) {
  const auto dispose_all = [thread](std::span<const Retired> batch) {
    constexpr std::size_t kLookAhead = 8;
    for (std::size_t index = 0; index < batch.size(); ++index) {
      if (index + kLookAhead < batch.size()) machine::prefetch(batch[index + kLookAhead].object);
      batch[index].dispose(batch[index].context, thread, batch[index].object, batch[index].bytes);
    }
  };
  bool any = false;
  while (list.take_before(era, memory(thread), dispose_all)) any = true;
  return any;
}

// It also leaves the lagging guards behind, by a new generation, or ends the dating if there are none. A guard that has
// caught up is left behind again only when a collection is overdue, so that a long walk can end.
void Reclaimer::survey(Survey& survey, bool overdue) {
  survey.keeps_room = false;
  survey.era = survey.oldest_prompt = era_.load();
  survey.guards.clear();
  survey.hazards.clear();
  std::uint64_t generation = generation_.load();
  bool lagging = false;
  bool lagging_in_this_generation = false;
  for (ThreadId thread = 0, end = slots_.high_water(); thread < end; ++thread) {
    const std::uint64_t mark = slots_.mark(thread).load();
    if (!is_guards(mark)) continue;
    // If this is a later guard's, the one that set the mark has ended.
    const Interval guard{mark >> 1, is_bounded(mark) ? locals_[thread].generation.load() : kUnbounded};
    survey.guards.push_back(guard);
    if (guard.era + kLaggingEras > survey.era) {
      survey.oldest_prompt = std::min(survey.oldest_prompt, guard.era);
    } else if (guard.generation != kUnbounded) {
      lagging = true;
      lagging_in_this_generation |= guard.generation >= generation;
    }
  }
  for (ThreadId thread = 0, end = slots_.high_water(); thread < end; ++thread) {
    if (const void* object = locals_[thread].hazard.load()) survey.hazards.push_back(object);
  }
  std::ranges::sort(survey.guards, {}, &Interval::era);
  if (lagging != is_dated(generation)) {
    generation_.compare_exchange_strong(generation, generation + 1);
  } else if (lagging_in_this_generation && overdue) {
    generation_.compare_exchange_strong(generation, generation + 2);
  }
}

bool Reclaimer::Survey::frees(const Retired& retired) const {
  if (retired.time >= era) return false;
  for (const Interval& guard : guards) {
    if (guard.era > retired.time) break;
    if (guard.holds(retired)) return false;
  }
  return std::ranges::find(hazards, retired.object) == hazards.end();
}

// Frees what the thread's last survey allows of some batches from before `era`, and takes the rest as its own.
void Reclaimer::examine(ThreadId thread, Waitlist<Retired>& list, std::uint64_t era, std::size_t batches) {
  Local& own = locals_[thread];
  const auto sort_out = [&](std::span<const Retired> batch) {
    for (const Retired& retired : batch) {
      if (own.survey.frees(retired)) {
        retired.dispose(retired.context, thread, retired.object, retired.bytes);
      } else {
        own.held.add(own.memory, retired);
        const bool in_a_heap = retired.context != nullptr && retired.context != this;
        own.survey.keeps_room |= in_a_heap && !own.survey.staying.holds(retired);
      }
    }
  };
  while (batches-- > 0 && list.take_before(era, own.memory, sort_out)) {
  }
}

}  // namespace montage::detail
