// The random choices of a crash check. Everything is tiny, so that overflow, reuse and contention are the rule.
#pragma once

#include <cstddef>

#include "crash/checker.hpp"
#include "crash/client.hpp"
#include "simulator/random.hpp"
#include "simulator/scheduler.hpp"

namespace harness::crash {

// What stays the same for one heap.
struct HeapPlan {
  HeapPlan(const Campaign& campaign, simulator::Random& random);

  bool on_device;  // Device DAX, and otherwise a file
  std::size_t size;
  unsigned items;
  unsigned largest_value;
  unsigned buckets;
  bool crowded = false;  // it swells and shrinks by dozens of items, which splits full-sized nodes and leaves gaps
};

// A crash in place of the `steps`th step of kind `least` or later.
struct Fuse {
  unsigned steps = 0;  // 0 for none
  simulator::Step least = simulator::Step::kRead;
};

// One process: it opens the heap, works, closes the heap and ends, unless a fuse burns down first.
struct LifePlan {
  LifePlan(const Campaign& campaign, const Traits& traits, const HeapPlan& heap, simulator::Random& random);

  simulator::Schedule schedule;
  montage::Options options;  // but for the size
  bool reformats;            // a device
  std::size_t growth;        // of a file
  unsigned workers;
  unsigned bystanders = 0;  // idle threads, which push the workers into higher slots
  unsigned shift;           // the calls after which a worker gives way to a new thread; 0 for never
  Mix mix;
  unsigned calls;
  Fuse in_opening;
  Fuse in_formatting;
  Fuse in_work;
  unsigned call_that_lights_it;
  Fuse in_closing;
  unsigned failing_force = 0;
  bool loses_power;
  unsigned freeze = 0;            // the step of the work at which a thread stops for good; 0 for none
  bool short_in_opening = false;  // of DRAM and threads
  bool short_in_work = false;
  bool short_in_closing = false;

 private:
  void plan_compactions(const HeapPlan& heap, simulator::Random& random);
  void plan_failures(simulator::Random& random);
  void plan_transactions(const Campaign& campaign, const Traits& traits, simulator::Random& random);
};

}  // namespace harness::crash
