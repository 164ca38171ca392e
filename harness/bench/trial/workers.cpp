#include "bench/trial/workers.hpp"

#include <atomic>
#include <limits>
#include <memory>
#include <utility>

#include <montage/machine/threads.hpp>

#include "bench/trial/crew.hpp"
#include "bench/trial/map_client.hpp"
#include "bench/trial/queue_client.hpp"

namespace harness {
namespace {

using Clock = Crew::Clock;

constexpr std::uint64_t kSampleOneIn = 64;
constexpr std::uint64_t kNever = std::numeric_limits<std::uint64_t>::max();
constexpr std::size_t kInsertWindow = std::size_t{1} << 20;

// Processors fetch lines in pairs, so this is what keeps one thread's writes away from another's reads.
constexpr std::size_t kApart = 2 * montage::machine::kLineSize;

struct alignas(kApart) StopFlag {
  std::atomic<bool> raised = false;
};

template <class Client>
class alignas(kApart) Worker {
 public:
  template <class... Shared>
  Worker(Subject& subject, const Workload& workload, unsigned index, Shared&... shared)
      : subject_(subject), workload_(workload), index_(index), client_(subject, workload, index + 1, shared...) {}

  void run(const StopFlag& stop) {
    const bool stalls = index_ == 0 && workload_.stall.count() != 0;
    const std::uint64_t quota = share_of_operations();
    const Clock::time_point start = Clock::now();
    Random random(workload_.seed, index_);
    std::uint64_t next_sync = workload_.sync_every;
    std::uint64_t done = 0;
    Step next = draw_step(random);
    while (done < quota && !stop.raised.load(std::memory_order_relaxed)) {
      // Drawn a turn early: the branches on it are mispredicted, and cost less the sooner they are resolved.
      const auto [operation, sampled] = std::exchange(next, draw_step(random));
      client_.prepare(operation, random);
      if (stalls) [[unlikely]] {
        perform_stalling(operation, start);
      } else if (sampled) [[unlikely]] {
        measurements_.operation_latency.record(time([&] { client_.perform(operation); }));
      } else {
        client_.perform(operation);
      }
      if (++done == next_sync) {
        const auto latency = time([&] { subject_.sync(); });
        if (!stalls) measurements_.sync_latency.record(latency);
        next_sync += workload_.sync_every;
      }
    }
    measurements_.operations = done;
  }

  void add_to(Outcome& outcome) const {
    outcome.measurements.operations += measurements_.operations;
    outcome.measurements.stalls += measurements_.stalls;
    outcome.measurements.operation_latency += measurements_.operation_latency;
    outcome.measurements.sync_latency += measurements_.sync_latency;
    outcome.tallies.push_back(client_.tally());
  }

 private:
  struct Step {
    Operation operation;
    bool sampled;  // at random, or the samples could keep step with the syncs
  };

  Step draw_step(Random& random) const {
    const std::uint64_t bits = random.next();
    return {workload_.mix.choose(static_cast<std::uint32_t>(bits >> 32)), bits % kSampleOneIn == 0};
  }

  template <class Action>
  static std::chrono::nanoseconds time(Action action) {
    const Clock::time_point start = Clock::now();
    action();
    return Clock::now() - start;
  }

  std::uint64_t share_of_operations() const {
    return workload_.operations == 0 ? kNever : (workload_.operations + index_) / workload_.threads;
  }

  void perform_stalling(Operation operation, Clock::time_point start) {
    std::chrono::nanoseconds length = workload_.stall;
    if (workload_.duration.count() != 0) length = std::min(length, start + workload_.duration - Clock::now());
    if (!is_update(operation) || length.count() <= 0) return client_.perform(operation);
    montage::machine::requested_stall = length;
    client_.perform(operation);
    // An update that finds nothing to do may return before the point at which it would have slept.
    if (std::exchange(montage::machine::requested_stall, {}).count() == 0) ++measurements_.stalls;
  }

  Subject& subject_;
  const Workload& workload_;
  unsigned index_;
  Client client_;
  Measurements measurements_;
};

template <class Client, class... Shared>
Outcome run_clients(Subject& subject, const Workload& workload, std::span<const unsigned> cpus, Shared&... shared) {
  std::vector<std::unique_ptr<Worker<Client>>> workers(cpus.size());
  StopFlag stop;
  Crew crew(
      cpus, [&](unsigned index) { workers[index]->run(stop); },
      [&](unsigned index) { workers[index] = std::make_unique<Worker<Client>>(subject, workload, index, shared...); });
  crew.wait_until(workload.duration.count() == 0 ? Clock::time_point::max() : crew.start() + workload.duration);
  stop.raised = true;

  Outcome outcome;
  outcome.elapsed = crew.finish() - crew.start();
  for (const auto& worker : workers) worker->add_to(outcome);
  return outcome;
}

}  // namespace

Outcome run_workers(Subject& subject, const Workload& workload, std::span<const unsigned> cpus) {
  if (workload.is_queue()) return run_clients<QueueClient>(subject, workload, cpus);
  RecordCounter records(workload.keys, workload.appends && workload.mix.has(Operation::kInsert) ? kInsertWindow : 0);
  return run_clients<MapClient>(subject, workload, cpus, records);
}

}  // namespace harness
