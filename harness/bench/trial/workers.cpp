#include "bench/trial/workers.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <limits>
#include <memory>
#include <optional>
#include <type_traits>
#include <utility>

#include <montage/machine/threads.hpp>

#include "bench/trial/keyless_client.hpp"
#include "bench/trial/latency.hpp"
#include "bench/trial/map_client.hpp"
#include "bench/trial/replay_client.hpp"
#include "bench/trial/timeline.hpp"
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

// One spell of work by all the workers. A replay has one for each batch.
struct alignas(kApart) Spell {
  std::atomic<bool> over = false;
  Clock::time_point start = Clock::now();
};

// Each has its own random numbers, so that a seed gives the same timed operations whatever the others draw.
enum class Purpose { kOperations, kSyncs, kWarmUp, kWarmUpSyncs, kSyncSamples, kMore, kMoreSyncs };

template <class Client>
class alignas(kApart) Worker {
 public:
  template <class... Shared>
  Worker(Subject& subject, const Workload& workload, unsigned index, Shared&... shared)
      : subject_(subject), workload_(workload), index_(index), client_(subject, workload, index + 1, shared...) {
    for (const Operation operation : kOperations) {
      if (!kTransacts && workload.mix.has(operation))
        latencies_[place_of(operation)] = &measurements_.latency_by_kind[operation];
    }
    if (kTransacts) latencies_.fill(&measurements_.operation_latency);
    if (workload.samples != 0) timeline_.emplace();
  }

  void warm_up(const Spell& spell) { work_untimed(kNever, spell, Purpose::kWarmUp, Purpose::kWarmUpSyncs); }

  Work carry_on(const Spell& spell) {
    const Work before = work_so_far();
    return work_since(before, work_untimed(share_of(workload_.traced), spell, Purpose::kMore, Purpose::kMoreSyncs));
  }

  // `earlier` is the length of the spells before this one.
  void run(const Spell& spell, std::chrono::nanoseconds earlier) {
    meter_->start(spell.start);
    const bool stalls = index_ == 0 && workload_.stall.count() != 0;
    const std::uint64_t quota = begin_spell();
    const Clock::time_point start = spell.start - earlier;
    const Work before = work_so_far();
    const std::uint64_t earlier_aborts = aborts();
    // In locals, which can stay in registers across the calls.
    Random random = random_;
    SyncSchedule syncs = syncs_;
    std::uint64_t done = 0;
    std::uint64_t turns = 0;
    note_progress(start, 0);
    Step next = draw_step(random);
    while (done < quota && !spell.over.load(std::memory_order_relaxed)) {
      const std::uint64_t size = size_of_turn(quota - done);
      // Drawn a turn early: the branches on it are mispredicted, and cost less the sooner they are resolved.
      const Step step = prepare_turn(size, random, [&] { return std::exchange(next, draw_step(random)); });
      done += size;
      ++turns;
      if (stalls) [[unlikely]] {
        perform_stalling(step.operation, start);
      } else if (step.weight != 0) [[unlikely]] {
        perform_timed(step, start, turns, done);
      } else {
        client_.perform(step.operation);
      }
      if (syncs.due_after(size)) stalls ? subject_.sync() : measure_sync(start);
    }
    note_progress(start, done);
    usage_ += meter_->stop();
    random_ = random;
    syncs_ = syncs;
    measurements_ += work_since(before, done);
    measurements_.commits += turns;
    measurements_.aborts += aborts() - earlier_aborts;
  }

  // Once the timed part is over.
  void add_to(Outcome& outcome) {
    meter_.reset();
    Measurements& all = outcome.measurements;
    all += measurements_;
    all.commits += measurements_.commits;
    all.aborts += measurements_.aborts;
    all.stalls += measurements_.stalls;
    all.operation_latency += measurements_.operation_latency;
    for (const auto& [operation, latencies] : measurements_.latency_by_kind) {
      all.operation_latency += latencies;
      all.latency_by_kind[operation] += latencies;
    }
    all.sync_latency += measurements_.sync_latency;
    all.syncs += measurements_.syncs;
    all.empty_syncs += measurements_.empty_syncs;
    outcome.usage += usage_;
    if (timeline_) timeline_->add_rates(outcome.rates, outcome.elapsed);
  }

  const Tally& tally() const { return client_.tally(); }

 private:
  static constexpr bool kTransacts = std::is_same_v<Client, TransactionClient>;
  static constexpr bool kReplays = std::is_same_v<Client, ReplayClient>;

  struct Step {
    Operation operation;
    std::uint32_t weight;  // as a sample, which is taken at random, or it could keep step with the syncs
  };

  static std::size_t place_of(Operation operation) { return static_cast<std::size_t>(operation); }

  // Returns how many operations it did.
  std::uint64_t work_untimed(std::uint64_t quota, const Spell& spell, Purpose of_steps, Purpose of_syncs) {
    Random random = random_for(of_steps);
    SyncSchedule syncs(workload_, random_for(of_syncs));
    // Or a faster system would start with more records.
    const bool reads_instead = workload_.appends && of_steps == Purpose::kWarmUp;
    std::uint64_t done = 0;
    while (done < quota && !spell.over.load(std::memory_order_relaxed)) {
      const std::uint64_t size = size_of_turn(quota - done);
      const Step step = prepare_turn(size, random, [&] {
        Step drawn = draw_step(random);
        if (reads_instead && drawn.operation == Operation::kInsert) drawn.operation = Operation::kGet;
        return drawn;
      });
      done += size;
      client_.perform(step.operation);
      if (syncs.due_after(size)) subject_.sync();
    }
    return done;
  }

  // Returns the most operations that it may do.
  std::uint64_t begin_spell() {
    if constexpr (kReplays) {
      return client_.rewind();
    } else {
      return workload_.operations == 0 ? kNever : share_of(workload_.operations);
    }
  }

  Work work_so_far() const { return {0, tally().writes + tally().removals, tally().bytes}; }

  Work work_since(const Work& before, std::uint64_t operations) const {
    return {operations, work_so_far().updates - before.updates, work_so_far().bytes - before.bytes};
  }

  void perform_timed(Step step, Clock::time_point start, std::uint64_t turns, std::uint64_t done) {
    latencies_[place_of(step.operation)]->record(latency_of([&] { client_.perform(step.operation); }), step.weight);
    note_progress(start, done);
    if (++samples_ % kSamplesPerAdjustment == 0) sampler_.adjust(measurements_.commits + turns, Clock::now() - start);
  }

  void note_progress(Clock::time_point start, std::uint64_t done) {
    if (timeline_) timeline_->record(Clock::now() - start, measurements_.operations + done);
  }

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
    if constexpr (kReplays) {
      turn.operation = client_.prepare_next();
    } else {
      client_.prepare(turn.operation, random);
      while (kTransacts && --size != 0) {
        const Operation operation = draw().operation;
        client_.prepare(operation, random);
        turn.operation = is_update(operation) ? operation : turn.operation;
      }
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

  std::uint64_t share_of(std::uint64_t operations) const { return (operations + index_) / workload_.threads; }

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
  Random random_ = random_for(Purpose::kOperations);
  SyncSchedule syncs_{workload_, random_for(Purpose::kSyncs)};
  Measurements measurements_;
  std::array<Histogram*, kOperations.size()> latencies_{};  // in measurements_
  std::uint64_t samples_ = 0;
  std::optional<Timeline> timeline_;
  std::optional<UsageMeter> meter_{std::in_place};
  Usage usage_;
};

// Returns how long they took. A limit of zero is none.
template <class Task>
std::chrono::nanoseconds work_for(std::chrono::nanoseconds limit, Crew& crew, Task task, std::int64_t samples = 0,
                                  const Sample& sample = {}) {
  if (samples != 0) sample();
  Spell spell;
  crew.start([&](unsigned index) { task(index, spell); });
  for (std::int64_t taken = 1; taken < samples; ++taken) {
    crew.wait_until(spell.start + limit * taken / (samples - 1));
    sample();
  }
  crew.wait_until(limit.count() == 0 ? Clock::time_point::max() : spell.start + limit);
  spell.over = true;
  return crew.finish() - spell.start;
}

template <class Client>
class Team {
 public:
  template <class... Shared>
  Team(Subject& subject, const Workload& workload, Crew& crew, Shared&... shared)
      : subject_(subject), workload_(workload), crew_(crew), workers_(crew.size()) {
    crew.run([&](unsigned index) {
      workers_[index] = std::make_unique<Worker<Client>>(subject, workload, index, shared...);
    });
  }

  // `replay` is what a ReplayClient reads.
  Outcome run(const Observers& observers, Replay* replay = nullptr) {
    if (workload_.warm_up.count() != 0) warm_up();
    outcome_.earlier_flushes = subject_.flush_counts();
    const std::optional<std::uint64_t> earlier_epochs = subject_.epochs();
    if (replay == nullptr) run_spell(observers.sample);
    while (replay != nullptr && has_time() && replay->read_batch()) run_spell({});
    if (earlier_epochs) outcome_.epochs = *subject_.epochs() - *earlier_epochs;
    outcome_.rates.resize(workload_.samples);
    for (const auto& worker : workers_) worker->add_to(outcome_);
    if (observers.afterwards) observers.afterwards([this] { return carry_on(); });
    for (const auto& worker : workers_) outcome_.tallies.push_back(worker->tally());
    return std::move(outcome_);
  }

 private:
  bool has_time() const { return workload_.duration.count() == 0 || outcome_.elapsed < workload_.duration; }

  void warm_up() {
    work_for(workload_.warm_up, crew_, [&](unsigned index, const Spell& spell) { workers_[index]->warm_up(spell); });
    subject_.settle();
    subject_.sync();  // so that no write-back of the warm-up is left for the timed part
  }

  void run_spell(const Sample& sample) {
    const std::chrono::nanoseconds earlier = outcome_.elapsed;
    const std::chrono::nanoseconds earlier_cpu = process_cpu_time();
    const bool samples_memory = sample && workload_.operations == 0;
    outcome_.elapsed += work_for(
        workload_.duration.count() == 0 ? workload_.duration : workload_.duration - earlier, crew_,
        [&](unsigned index, const Spell& spell) { workers_[index]->run(spell, earlier); },
        samples_memory ? static_cast<std::int64_t>(workload_.samples) : 0, sample);
    outcome_.process_cpu += process_cpu_time() - earlier_cpu;
  }

  Work carry_on() {
    std::vector<Work> parts(workers_.size());
    work_for({}, crew_, [&](unsigned index, const Spell& spell) { parts[index] = workers_[index]->carry_on(spell); });
    Work all;
    for (const Work& part : parts) all += part;
    return all;
  }

  Subject& subject_;
  const Workload& workload_;
  Crew& crew_;
  std::vector<std::unique_ptr<Worker<Client>>> workers_;
  Outcome outcome_;
};

}  // namespace

Outcome run_workers(Subject& subject, const Workload& workload, Crew& crew, const Observers& observers) {
  if (workload.shape == Shape::kQueue) return Team<KeylessClient<QueueOrder>>(subject, workload, crew).run(observers);
  if (workload.shape == Shape::kStack) return Team<KeylessClient<StackOrder>>(subject, workload, crew).run(observers);
  if (workload.replay) {
    Replay replay(workload);
    return Team<ReplayClient>(subject, workload, crew, replay).run(observers, &replay);
  }
  RecordCounter records(workload.keys,
                        workload.appends && workload.mix.has(Operation::kInsert) ? RecordCounter::kUsualWindow : 0);
  if (workload.transaction_size != 0) return Team<TransactionClient>(subject, workload, crew, records).run(observers);
  return Team<MapClient>(subject, workload, crew, records).run(observers);
}

}  // namespace harness
