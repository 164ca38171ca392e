#include "bench/host/opener.hpp"

#include <algorithm>

#include "bench/host/affinity.hpp"

namespace harness {

Opener::Opener(const Topology& topology) : topology_(topology), earlier_threads_(running_threads()) {
  bind_thread_to(topology_.packages_around(1));
}

BackgroundCpus Opener::move_background_threads(std::size_t workers) const {
  const std::set<pid_t> threads = started_threads();
  BackgroundCpus chosen = topology_.background_cpus(workers, std::max<std::size_t>(threads.size(), 1));
  for (const pid_t thread : threads) bind_thread_to(chosen.cpus, thread);
  return chosen;
}

std::set<pid_t> Opener::started_threads() const {
  std::set<pid_t> threads = running_threads();
  for (const pid_t thread : earlier_threads_) threads.erase(thread);
  return threads;
}

}  // namespace harness
