#include <array>
#include <montage/reclaim/reclaimer.hpp>

#include <algorithm>
#include <new>
#include <span>
#include <utility>

namespace montage::detail {
namespace {

constexpr std::uint64_t kForEver = ~std::uint64_t{0};
constexpr std::size_t kMostItems = 64;       // in one batch; a larger free_batch is several
constexpr std::size_t kBytesPerItem = 4096;  // larger ones bring the next collection closer
constexpr std::size_t kBatchesPerHeap = 256;
constexpr std::size_t kMostVainCollections = 32;

}  // namespace

BatchLimits Reclaimer::batch_limits(const Options& options, std::size_t room) {
  const std::size_t batches = (free_batch_of(options) + kMostItems - 1) / kMostItems;
  const std::size_t items = free_batch_of(options) / batches;
  return {.items = items, .bytes = std::min(items * kBytesPerItem, room / kBatchesPerHeap)};
}

Reclaimer::Reclaimer(const Options& options, std::size_t room, Release release)
    : reservations_(checked(options).max_threads),
      room_(room),
      batch_(free_batch_of(options)),
      limits_(batch_limits(options, room)),
      release_(std::move(release)),
      locals_(options.max_threads, &pool_, limits_) {
  machine::name_lines("node pool", pool_);
}

Reclaimer::~Reclaimer() {
  if (slots().inherited()) return;
  for (ThreadId thread = 0, end = slots().high_water(); thread < end; ++thread) {
    const auto dispose_all = [thread](std::span<const Retired> batch) {
      for (const Retired& retired : batch) {
        try {
          retired.dispose(retired.context, thread, retired.object, retired.bytes);
        } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): a block of the heap, which is closing
        }
      }
    };
    for (Waitlist<Retired>* list : {&locals_[thread].fresh, &locals_[thread].held}) {
      while (list->take_before(kForEver, memory(thread), dispose_all)) {
      }
      dispose_all(list->take_unsealed());
    }
  }
}

// Takes up to so many batches from before `era`, frees what frees(retired) allows, and keeps the rest as the thread's
// own. Returns whether there were any.
template <class Frees>
bool Reclaimer::sort_out(ThreadId thread, Waitlist<Retired>& list, std::uint64_t era, std::size_t batches,
                         Frees frees) {
  Local& own = locals_[thread];
  bool out_of_dram = false;
  const auto try_to_free = [&](const Retired& retired) {
    try {
      retired.dispose(retired.context, thread, retired.object, retired.bytes);
    } catch (const std::bad_alloc&) {
      out_of_dram = true;
    }
    return !out_of_dram;
  };
  const auto sort_batch = [&](std::span<const Retired> batch) {
    constexpr std::size_t kLookAhead = 8;
    for (std::size_t index = 0; index < batch.size(); ++index) {
      if (index + kLookAhead < batch.size()) machine::prefetch(batch[index + kLookAhead].object);
      if (out_of_dram || !frees(batch[index]) || !try_to_free(batch[index])) own.held.add(own.memory, batch[index]);
    }
  };
  std::size_t taken = 0;
  for (; taken < batches; ++taken) {
    own.held.reserve(limits_.items);
    if (!list.take_before(era, own.memory, sort_batch)) break;
    if (out_of_dram) throw std::bad_alloc();
  }
  return taken != 0;
}

template <class Keep>
void Reclaimer::collect_all(ThreadId thread, Keep keep) {
  Local& own = locals_[thread];
  seal(own);
  slots().for_each_vacant([this](ThreadId idle) { seal(locals_[idle]); });
  reservations_.begin_era();
  reservations_.take(own.survey, true);
  const auto examine = [&](Waitlist<Retired>& list) {
    sort_out(thread, list, kForEver, list.sealed_batches(), [&](const Retired& retired) {
      if (own.survey.frees(retired.object, retired.birth, retired.time)) return true;
      keep(retired);
      return false;
    });
  };
  examine(own.held);
  for (ThreadId other = 0, end = slots().high_water(); other < end; ++other) {
    if (other != thread) examine(locals_[other].held);
    examine(locals_[other].fresh);
  }
  own.held.seal(own.memory);
}

void Reclaimer::Guard::leave_slowly() noexcept {
  reservations().leave(thread(), level_);
  try {
    if (local_.due != Due::kNo) reclaimer_.collect(thread());
    if (local_.asked.load(std::memory_order_relaxed)) reclaimer_.release(thread());
  } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): the next collection does the rest
  }
}

HeldRoom Reclaimer::Guard::collect_urgently() const {
  using Interval = Reservations::Interval;
  std::array<Interval, Reservations::kLevels> others{};
  std::size_t count = 0;
  std::uint64_t own_era = 0;
  reservations().for_each_guard(thread(), [&](const Reservations::Level& level, Interval guard) {
    if (&level != &level_ || level.guards > 1) others[count++] = guard;
    if (&level == &level_) own_era = guard.era;
  });
  HeldRoom held;
  MappedVector<std::pair<const void*, std::size_t>> own;  // another collector may move one to where it is met again
  reclaimer_.collect_all(thread(), [&](const Retired& retired) {
    if (retired.context == nullptr || retired.context == &reclaimer_) return;  // it is in no heap
    const std::size_t bytes = block_size_of(size_class_of(retired.bytes));
    const auto holds_it = [&](const Interval& guard) { return guard.holds(retired.birth, retired.time); };
    if (std::any_of(others.begin(), others.begin() + count, holds_it)) {
      try {
        own.emplace_back(retired.object, bytes);
      } catch (const std::bad_alloc&) {
        held.own += bytes;
      }
    } else if (retired.time < own_era && retired.time + Reservations::kLaggingEras < local_.survey.era) {
      held.for_long += bytes;
    }
  });
  std::ranges::sort(own);
  for (const auto& [object, bytes] : std::span(own.begin(), std::unique(own.begin(), own.end()))) held.own += bytes;
  local_.due = Due::kUrgently;
  return held;
}

void Reclaimer::release_all_slots(ThreadId self) {
  for (ThreadId thread = 0, end = slots().high_water(); thread < end; ++thread) {
    locals_[thread].asked.store(true, std::memory_order_relaxed);
  }
  release(self);
  slots().for_each_vacant([this](ThreadId idle) { release(idle); });
}

void Reclaimer::release(ThreadId thread) {
  locals_[thread].asked.store(false, std::memory_order_relaxed);
  seal(locals_[thread]);
  release_(thread);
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
  if (std::exchange(local.due, Due::kNo) == Due::kUrgently) return collect_all(thread, [](const Retired&) {});
  local.fresh.seal(local.memory);
  // The era ticks about once for a collection by every thread, and so costs each the same however many there are.
  local.last_era = reservations_.begin_era_after(local.last_era);

  const std::uint64_t horizon = reservations_.horizon();
  const auto all = [](const Retired&) { return true; };
  if (sort_out(thread, local.fresh, horizon, kForEver, all)) {
    local.vain_collections = local.vain_bytes = 0;
    local.held.seal(local.memory);
    sort_out(thread, local.held, horizon, kForEver, all);
  } else {
    ++local.vain_collections;
  }
  const bool overdue = local.vain_collections >= std::min(batch_, kMostVainCollections) ||
                       local.vain_bytes >= room_ / 16 / slots().high_water();
  if (!overdue && !Reservations::dates_births(reservations_.generation())) return;
  if (overdue) local.vain_collections = local.vain_bytes = 0;
  reservations_.take(local.survey, overdue);
  const auto unheld = [&](const Retired& retired) {
    return local.survey.frees(retired.object, retired.birth, retired.time);
  };
  sort_out(thread, local.held, kForEver, 1, unheld);  // in turn, for their guards may have ended
  sort_out(thread, local.fresh, local.survey.oldest_prompt, local.fresh.sealed_batches(), unheld);
}

}  // namespace montage::detail
