#include "traffic/simulation.hpp"

#include <algorithm>
#include <limits>
#include <memory>
#include <stdexcept>

#include <montage/error.hpp>
#include <montage/machine/machine.hpp>

#include "bench/trial/keyless_client.hpp"
#include "bench/trial/map_client.hpp"
#include "bench/trial/prefill.hpp"
#include "bench/trial/transaction_client.hpp"
#include "bench/workload/sync_schedule.hpp"
#include "simulator/arena.hpp"

namespace harness {
namespace {

namespace machine = montage::machine;

// The steps that a thread may run ahead of the others while no line moves.
constexpr unsigned kBurst = 8;

// The mean time of an operation's work that the simulator does not see: making the key, and copying the value.
std::uint64_t unseen_nanoseconds(const Workload& workload) { return 100 + workload.value_size / 8; }

template <class Work>
auto unless_full(Work work) {
  try {
    return work();
  } catch (const montage::HeapFull&) {
    simulator::fail("it filled its heap; raise --heap-size");
  }
}

// One thread runs at a time, so the workers share these members at no cost in lines.
class Trial {
 public:
  Trial(Subject& subject, const Workload& workload, simulator::Traffic& traffic)
      : subject_(subject), workload_(workload), traffic_(traffic), tallies_(workload.threads + 1) {}

  TrafficCounts run() {
    traffic_.follow();
    {
      std::vector<machine::Thread> workers;
      workers.reserve(workload_.threads);
      for (unsigned index = 0; index < workload_.threads; ++index) {
        workers.emplace_back([this, index] { unless_full([&] { serve(index); }); });
      }
      changed_.wait([&] { return filled_ == workload_.threads; });
      subject_.settle();
      subject_.sync();
      started_ = true;
      changed_.notify_all();
    }
    subject_.settle();
    tallies_.front() = prefill_tally(workload_);
    counts_.verdict = check(subject_, workload_, tallies_);
    return counts_;
  }

 private:
  void serve(unsigned index) {
    traffic_.doing("the prefill");
    prefill_part(subject_, workload_, index, workload_.threads);
    if (++filled_ == workload_.threads) changed_.notify_all();
    changed_.wait([&] { return started_; });

    const unsigned writer = index + 1;
    if (workload_.transaction_size != 0) return work(TransactionClient(subject_, workload_, writer, records_), writer);
    if (workload_.has_keys()) return work(MapClient(subject_, workload_, writer, records_), writer);
    if (workload_.shape == Shape::kQueue) return work(KeylessClient<QueueOrder>(subject_, workload_, writer), writer);
    work(KeylessClient<StackOrder>(subject_, workload_, writer), writer);
  }

  void work(auto client, unsigned writer) {
    Random random(workload_.seed, writer);
    SyncSchedule syncs(workload_, Random(workload_.seed, kMostThreads + writer));
    const std::uint64_t unseen = unseen_nanoseconds(workload_);
    const std::uint64_t size = std::max<std::uint64_t>(workload_.transaction_size, 1);
    while (finished_ < last_) {
      Operation operation{};
      for (std::uint64_t prepared = 0; prepared < size; ++prepared) {
        simulator::spend(std::chrono::nanoseconds(unseen / 2 + random.below(unseen)));
        operation = workload_.mix.choose(static_cast<std::uint32_t>(random.next()));
        client.prepare(operation, random);
      }
      traffic_.doing(workload_.transaction_size != 0 ? "a transaction" : name_of(operation));
      client.perform(operation);
      if (syncs.due_after(size)) {
        traffic_.doing("sync");
        subject_.sync();
      }
      for (std::uint64_t counted = 0; counted < size; ++counted) finish_one();
    }
    tallies_[writer] = client.tally();
  }

  void finish_one() {
    const std::uint64_t number = ++finished_;
    if (number != warm_up_ && number != last_) return;
    traffic_.count(number == warm_up_);
    // Each is first the reading at the start, and then the difference.
    counts_.elapsed = simulator::now() - counts_.elapsed;
    if (const auto epochs = subject_.epochs()) counts_.epochs = *epochs - counts_.epochs.value_or(0);
  }

  Subject& subject_;
  const Workload& workload_;
  simulator::Traffic& traffic_;
  Tallies tallies_;
  const std::uint64_t warm_up_ = (workload_.operations + 1) / 2;
  const std::uint64_t last_ = warm_up_ + workload_.operations;
  std::uint64_t finished_ = 0;
  RecordCounter records_{workload_.keys, workload_.appends ? RecordCounter::kUsualWindow : 0};
  machine::Signal changed_;
  unsigned filled_ = 0;
  bool started_ = false;
  TrafficCounts counts_;
};

}  // namespace

TrafficCounts count_traffic(const Pair& pair, const Workload& workload, const Setup& setup) {
  const simulator::Storage storage(machine::Medium::kPersistentMemory, workload.seed);
  simulator::Traffic traffic;
  TrafficCounts counts;
  const simulator::Schedule schedule{
      .burst = kBurst, .step_limit = std::numeric_limits<std::uint64_t>::max(), .own_cores = true};
  const simulator::Outcome outcome = simulator::run(schedule, [&] {
    const std::unique_ptr<Subject> subject = unless_full([&] { return pair.open(setup); });
    const TrafficCounts in_the_arena = Trial(*subject, workload, traffic).run();
    const simulator::OutsideArena outside;
    counts = in_the_arena;
  });
  if (outcome.ending != simulator::Ending::kFinished) {
    throw std::runtime_error(std::string(pair.structure) + " on " + std::string(pair.system) +
                             " failed in the simulator: " + outcome.message);
  }
  counts.kinds = traffic.kinds();
  return counts;
}

}  // namespace harness
