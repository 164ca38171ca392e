#include "crash/plan.hpp"

#include <algorithm>

namespace harness::crash {
namespace {

using simulator::Random;
using simulator::Step;

constexpr std::size_t kKilobyte = 1024;

// The most is at stake just before a write-back or fence, so most crashes fall there.
Fuse fuse(unsigned most_persisting_steps, Random& random) {
  const unsigned steps = random.magnitude(most_persisting_steps);
  if (!random.one_in(3)) return {steps, Step::kPersist};
  return {random.between(1, 4 * steps), random.among({Step::kRead, Step::kWrite})};
}

}  // namespace

HeapPlan::HeapPlan(const Campaign& campaign, Random& random)
    : on_device(!campaign.on_disk && random.one_in(5)),
      size(random.among({16U, 16U, 20U, 32U}) * kKilobyte),
      items(campaign.items != 0 ? campaign.items : random.among({1U, 2U, 3U, 3U, 4U, 6U, 10U, 24U})),
      largest_value(random.among({16U, 16U, 100U, 100U, 250U, 250U, 600U, 1800U})),
      buckets(random.between(1, 4)) {
  if (random.one_in(8)) {  // a heap that often fills, and so passes pages from one size class to another
    size = 16 * kKilobyte;
    largest_value = std::min(16'000 / items, 4000U);
  }
  if (campaign.compact && campaign.items == 0 && random.one_in(8)) {
    crowded = true;
    size = 32 * kKilobyte;
    items = Campaign::kMostItems;
    largest_value = random.among({16U, 100U, 250U});
  }
  if (campaign.heap_size != 0) size = campaign.heap_size;
  if (campaign.value_size != 0) largest_value = campaign.value_size;
}

LifePlan::LifePlan(const Campaign& campaign, const Traits& traits, const HeapPlan& heap, Random& random)
    : schedule(simulator::Schedule::varied(random.next())),
      reformats(random.one_in(5)),
      growth(random.one_in(24) ? random.between(1, 8) * kKilobyte : 0),
      workers(random.one_in(12) ? random.between(5, Campaign::kMostThreads) : random.among({1U, 2U, 2U, 3U, 3U, 4U})),
      shift(random.one_in(6) ? random.between(1, 4) : 0),
      mix{.get = random.among({0U, 2U, 6U}),
          .insert = random.among({2U, 4U, 6U}),
          .put = random.among({0U, 4U, 8U}),
          .remove = random.among({1U, 4U, 6U}),
          .sync = random.among({0U, 1U, 3U, 3U, 6U, 12U})},
      calls(random.one_in(16) ? random.between(40, 120) : random.between(1, 32)),
      in_opening(random.one_in(5) ? fuse(64, random) : Fuse{}),
      in_formatting(random.one_in(3) ? Fuse{} : fuse(10, random)),
      in_work(random.one_in(8) ? Fuse{} : fuse(12, random)),
      call_that_lights_it(calls - std::min(calls, random.between(1, 6))),
      in_closing(random.one_in(2) ? fuse(24, random) : Fuse{}),
      loses_power(!campaign.process_crashes || !random.one_in(4)) {
  if (campaign.threads != 0) workers = random.one_in(4) ? random.between(1, campaign.threads) : campaign.threads;
  if (traits.guarantee == Guarantee::kBuffered && random.one_in(12)) {
    bystanders = random.one_in(12) ? random.between(62, 75) : random.between(6, 18);
  }
  if (campaign.on_disk && random.one_in(5)) failing_force = random.magnitude(24);
  options.epoch_length = std::chrono::milliseconds(random.below(2));
  options.buffer_entries = random.among({1U, 1U, 2U, 3U, 4U, 16U});
  options.max_threads = workers + bystanders + 3;
  options.recovery_threads = random.among({1U, 1U, 2U, 3U});
  if (campaign.transactions) plan_transactions(campaign, traits, random);
  if (campaign.compact) plan_compactions(heap, random);
  if (campaign.failures) plan_failures(random);
}

void LifePlan::plan_compactions(const HeapPlan& heap, Random& random) {
  mix.compactions_in_64 = random.among({0U, 2U, 4U, 8U});
  if (freeze != 0) mix.most_compactions = 1;  // they take turns, and the stopped thread may have the turn
  if (!heap.crowded) return;
  (random.one_in(3) ? mix.remove : mix.insert) = 40;
  if (mix.transactions_in_8 != 0) mix.transactions_in_8 = 2;
  calls = random.between(24, Client::kMostCalls / Client::kMostWrites);
  call_that_lights_it = calls - random.between(1, 6);
}

void LifePlan::plan_failures(Random& random) {
  short_in_opening = random.one_in(6);
  short_in_work = random.one_in(2);
  short_in_closing = random.one_in(2);
  if (short_in_work && random.one_in(3)) in_work = {};  // only a life that goes on to close shows what has leaked
}

void LifePlan::plan_transactions(const Campaign& campaign, const Traits& traits, Random& random) {
  mix.transactions_in_8 = random.among({2U, 4U, 6U, 7U});
  calls = std::min(calls, Client::kMostCalls / Client::kMostWrites);
  call_that_lights_it = calls - std::min(calls, random.between(1, 6));
  // On a disk a sync may wait for a stopped thread.
  if (!traits.nonblocking || campaign.on_disk || !random.one_in(4)) return;
  freeze = random.between(1, 100 * calls);
  shift = bystanders = 0;
  if (random.one_in(2)) in_work = {};
}

}  // namespace harness::crash
