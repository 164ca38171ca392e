#include <montage/threads/reclaimer.hpp>

#include <limits>

namespace montage::detail {

Reclaimer::Reclaimer(const Options& options)
    : slots_(checked(options).max_threads), locals_(options.max_threads), batch_(free_batch_of(options)) {}

Reclaimer::~Reclaimer() {
  if (slots_.inherited()) return;
  for (ThreadId thread = 0, end = slots_.high_water(); thread < end; ++thread) {
    dispose_before(thread, std::numeric_limits<std::uint64_t>::max());
  }
}

void Reclaimer::collect_due(ThreadId thread) {
  if (locals_[thread].weight >= kUrgent) return collect_all(thread);
  collect(thread);
}

void Reclaimer::collect(ThreadId thread) {
  locals_[thread].weight = 0;
  try_next_era();
  unless_collecting(thread, [&] { dispose_before(thread, era_.load() - kGraceEras + 1); });
}

void Reclaimer::collect_all(ThreadId thread) {
  for (std::uint64_t step = 1; step < kGraceEras; ++step) try_next_era();
  collect(thread);
  slots_.for_each_vacant([this](ThreadId departed) { collect(departed); });
}

void Reclaimer::try_next_era() {
  std::uint64_t era = era_.load();
  for (ThreadId thread = 0, end = slots_.high_water(); thread < end; ++thread) {
    const std::uint64_t pinned = locals_[thread].pinned.load();
    if (pinned != kUnpinned && pinned != era) return;
  }
  era_.compare_exchange_strong(era, era + 1);
}

void Reclaimer::dispose_before(ThreadId thread, std::uint64_t era) {
  constexpr std::size_t kLookAhead = 8;
  Fifo<Retired>& limbo = locals_[thread].limbo;
  while (!limbo.empty() && limbo[0].era < era) {
    if (limbo.size() > kLookAhead) __builtin_prefetch(limbo[kLookAhead].object);
    const Retired retired = limbo.pop();
    retired.dispose(retired.context, thread, retired.object, retired.bytes);
  }
}

}  // namespace montage::detail
