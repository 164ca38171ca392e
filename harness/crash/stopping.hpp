#pragma once

#include <algorithm>
#include <functional>
#include <vector>

#include <montage/machine/machine.hpp>

#include "simulator/failures.hpp"
#include "simulator/scheduler.hpp"

namespace harness::crash {

// Runs `work` on so many threads, of which the one that takes the `step`th step from now stops for good. So may a
// background thread instead. Returns when all others have finished. The run must then end in a crash.
inline void work_with_one_stopped(unsigned threads, unsigned step, const std::function<void()>& work) {
  simulator::freeze_after(step);
  unsigned started = 0;
  std::vector<unsigned> unfinished;
  for (unsigned count = 0; count < threads; ++count) {
    new montage::machine::Thread([&] {  // never joined: it goes with the arena
      const simulator::failures::Spared spared;
      ++started;
      unfinished.push_back(simulator::thread_number());
      work();
      std::erase(unfinished, simulator::thread_number());
    });
  }
  const auto is_frozen = [](unsigned thread) { return thread == simulator::frozen_thread(); };
  while (started < threads || !std::ranges::all_of(unfinished, is_frozen)) montage::machine::relax();
}

}  // namespace harness::crash
