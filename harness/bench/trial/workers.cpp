#include "bench/trial/workers.hpp"

#include <algorithm>
#include <atomic>
#include <limits>
#include <memory>
#include <type_traits>
#include <utility>

#include <montage/machine/threads.hpp>

#include "bench/trial/keyless_client.hpp"
#include "bench/trial/latency.hpp"
#include "bench/trial/map_client.hpp"
#include "bench/trial/transaction_client.hpp"
#include "bench/workload/sync_schedule.hpp"

namespace harness {
namespace {

using Clock = Crew::Clock;
using Sample = std::function<void()>;

constexpr std::uint64_t kSamplesPerAdjustment = 16;
constexpr std::uint64_t kNever = std::numeric_limits<std::uint64_t>::max();

// Processors fetch lines in pairs, so this is what keeps one thread's writes away from another's reads.
constexpr std::size_t kApart = 2 * montage::machine::kLineSize;

struct alignas(kApart) StopFlag {
  std::atomic<bool> raised = false;
};

// Each has its own random numbers, so that a seed gives the same timed operations whatever the others draw.
enum class Purpose { kOperations, kSyncs, kWarmUp, kWarmUpSyncs, kSyncSamples };

template <class Client>
class alignas(kApart) Worker {
 public:
  template <class... Shared>
  Worker(Subject& subject, const Workload& workload, unsigned index, Shared&... shared)
      : subject_(subject), workload_(workload), index_(index), client_(subject, workload, index + 1, shared...) {}

  void warm_up(const StopFlag& stop) {
    Random random = random_for(Purpose::kWarmUp);
    SyncSchedule syncs(workload_, random_for(Purpose::kWarmUpSyncs));
    while (!stop.raised.load(std::memory_order_relaxed)) {
      const std::uint64_t size = size_of_turn(kNever);
      const Step step = prepare_turn(size, random, [&] {
        Step drawn = draw_step(random);
        // Or a faster system would start with more records.
        if (workload_.appends && drawn.operation == Operation::kInsert) drawn.operation = Operation::kGet;
        return drawn;
      });
      client_.perform(step.operation);
      if (syncs.due_after(size)) subject_.sync();
    }
  }

  void run(const StopFlag& stop) {
    const bool stalls = index_ == 0 && workload_.stall.count() != 0;
    const std::uint64_t quota = share_of_operations();
    const Clock::time_point start = Clock::now();
    Random random = random_for(Purpose::kOperations);
    SyncSchedule syncs(workload_, random_for(Purpose::kSyncs));
    const std::uint64_t earlier_aborts = aborts();
    std::uint64_t done = 0;
    std::uint64_t turns = 0;
    Step next = draw_step(random);
    while (done < quota && !stop.raised.load(std::memory_order_relaxed)) {
      const std::uint64_t size = size_of_turn(quota - done);
      // Drawn a turn early: the branches on it are mispredicted, and cost less the sooner they are resolved.
      const Step step = prepare_turn(size, random, [&] { return std::exchange(next, draw_step(random)); });
      done += size;
      ++turns;
      if (stalls) [[unlikely]] {
        perform_stalling(step.operation, start);
      } else if (step.weight != 0) [[unlikely]] {
        Histogram& latencies = measurements_.operation_latency;
        latencies.record(latency_of([&] { client_.perform(step.operation); }), step.weight);
        if (latencies.count() % kSamplesPerAdjustment == 0) sampler_.adjust(turns, Clock::now() - start);
      } else {
        client_.perform(step.operation);
      }
      if (syncs.due_after(size)) stalls ? subject_.sync() : measure_sync(start);
    }
    measurements_.operations = done;
    measurements_.commits = turns;
    measurements_.aborts = aborts() - earlier_aborts;
  }

  void add_to(Outcome& outcome) const {
    outcome.measurements.operations += measurements_.operations;
    outcome.measurements.commits += measurements_.commits;
    outcome.measurements.aborts += measurements_.aborts;
    outcome.measurements.stalls += measurements_.stalls;
    outcome.measurements.operation_latency += measurements_.operation_latency;
    outcome.measurements.sync_latency += measurements_.sync_latency;
    outcome.measurements.syncs += measurements_.syncs;
    outcome.measurements.empty_syncs += measurements_.empty_syncs;
    outcome.tallies.push_back(client_.tally());
  }

 private:
  static constexpr bool kTransacts = std::is_same_v<Client, TransactionClient>;

  struct Step {
    Operation operation;
    std::uint32_t weight;  // as a sample, which is taken at random, or it could keep step with the syncs
  };

  Random random_for(Purpose purpose) const {
    return {workload_.seed, static_cast<std::uint64_t>(purpose) * kMostThreads + index_};
  }

  Step draw_step(Random& random) const {
    const std::uint64_t bits = random.next();
    return {workload_.mix.choose(static_cast<std::uint32_t>(bits >> 32)),
            sampler_.weight(static_cast<std::uint32_t>(bits))};
  }

  // A turn is one operation, or one transaction.
  std::uint64_t size_of_turn(std::uint64_t left) const {
    return kTransacts ? std::min(workload_.transaction_size, left) : 1;
  }

  // The result stands for the whole turn: it is an update if any of the operations is.
  [[gnu::always_inline]] Step prepare_turn(std::uint64_t size, Random& random, auto draw) {
    Step turn = draw();
    client_.prepare(turn.operation, random);
    while (kTransacts && --size != 0) {
      const Operation operation = draw().operation;
      client_.prepare(operation, random);
      turn.operation = is_update(operation) ? operation : turn.operation;
    }
    return turn;
  }

  std::uint64_t aborts() const {
    if constexpr (kTransacts) {
      return client_.aborts();
    } else {
      return 0;
    }
  }

  void measure_sync(Clock::time_point start) {
    ++measurements_.syncs;
    if (!workload_.buffered || !subject_.sync_has_work()) {
      ++measurements_.empty_syncs;
      return subject_.sync();
    }
    const std::uint32_t weight = sync_sampler_.weight(static_cast<std::uint32_t>(sync_samples_.next()));
    if (weight == 0) return subject_.sync();
    Histogram& latencies = measurements_.sync_latency;
    latencies.record(latency_of([&] { subject_.sync(); }), weight);
    if (latencies.count() % kSamplesPerAdjustment != 0) return;
    sync_sampler_.adjust_for_syncs(measurements_.syncs - measurements_.empty_syncs, Clock::now() - start);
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
  Sampler sampler_{workload_};
  Sampler sync_sampler_{workload_};
  Random sync_samples_ = random_for(Purpose::kSyncSamples);
  Measurements measurements_;
};

// Returns how long they took. A limit of zero is none.
template <class Work>
std::chrono::nanoseconds work_for(std::chrono::nanoseconds limit, Crew& crew, Work work, std::int64_t samples = 0,
                                  const Sample& sample = {}) {
  StopFlag stop;
  if (samples != 0) sample();
  const Clock::time_point start = crew.start([&](unsigned index) { work(index, stop); });
  for (std::int64_t taken = 1; taken < samples; ++taken) {
    crew.wait_until(start + limit * taken / (samples - 1));
    sample();
  }
  crew.wait_until(limit.count() == 0 ? Clock::time_point::max() : start + limit);
  stop.raised = true;
  return crew.finish() - start;
}

template <class Client, class... Shared>
Outcome run_clients(Subject& subject, const Workload& workload, Crew& crew, const Sample& sample, Shared&... shared) {
  std::vector<std::unique_ptr<Worker<Client>>> workers(crew.size());
  crew.run(
      [&](unsigned index) { workers[index] = std::make_unique<Worker<Client>>(subject, workload, index, shared...); });
  if (workload.warm_up.count() != 0) {
    work_for(workload.warm_up, crew, [&](unsigned index, const StopFlag& stop) { workers[index]->warm_up(stop); });
    subject.settle();
    subject.sync();  // so that no write-back of the warm-up is left for the timed part
  }

  Outcome outcome;
  outcome.earlier_flushes = subject.flush_counts();
  const std::optional<std::uint64_t> earlier_epochs = subject.epochs();
  outcome.elapsed = work_for(
      workload.duration, crew, [&](unsigned index, const StopFlag& stop) { workers[index]->run(stop); },
      static_cast<std::int64_t>(workload.samples), sample);
  if (earlier_epochs) outcome.epochs = *subject.epochs() - *earlier_epochs;
  for (const auto& worker : workers) worker->add_to(outcome);
  return outcome;
}

}  // namespace

Outcome run_workers(Subject& subject, const Workload& workload, Crew& crew, const Sample& sample) {
  if (workload.shape == Shape::kQueue) return run_clients<KeylessClient<QueueOrder>>(subject, workload, crew, sample);
  if (workload.shape == Shape::kStack) return run_clients<KeylessClient<StackOrder>>(subject, workload, crew, sample);
  RecordCounter records(workload.keys,
                        workload.appends && workload.mix.has(Operation::kInsert) ? RecordCounter::kUsualWindow : 0);
  if (workload.transaction_size != 0) return run_clients<TransactionClient>(subject, workload, crew, sample, records);
  return run_clients<MapClient>(subject, workload, crew, sample, records);
}

}  // namespace harness
