#pragma once

#include <sys/types.h>

#include <cstddef>
#include <set>

#include "bench/host/topology.hpp"

namespace harness {

// The thread that opens a system. It stays in the first package, so that what it touches first is near the heap.
class Opener {
 public:
  // Binds the caller.
  explicit Opener(const Topology& topology);

  bool has_started_threads() const { return !started_threads().empty(); }
  // Moves the threads that have been started since out of the workers' way, and says where to.
  BackgroundCpus move_background_threads(std::size_t workers) const;

 private:
  std::set<pid_t> started_threads() const;

  const Topology& topology_;
  std::set<pid_t> earlier_threads_;
};

}  // namespace harness
