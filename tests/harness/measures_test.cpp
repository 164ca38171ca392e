#include <gtest/gtest.h>
#include <linux/perf_event.h>

#include <numeric>
#include <thread>

#include "bench/host/usage.hpp"
#include "bench/trial/latency.hpp"
#include "bench/trial/timeline.hpp"
#include "trials.hpp"

namespace harness {
namespace {

using namespace std::chrono_literals;

TEST(Timeline, ShowsAPauseHoweverLongTheTrial) {
  for (const std::int64_t steps : {100, 100'000}) {
    Timeline timeline;
    std::uint64_t done = 0;
    for (std::int64_t step = 0; step < steps; ++step) {
      if (step * 4 / steps != 2) done += 3;
      timeline.record((step + 1) * 1ms, done);
    }
    std::vector<double> rates(4);
    timeline.add_rates(rates, steps * 1ms);
    for (const std::size_t part : {0U, 1U, 3U}) EXPECT_NEAR(rates[part], 3000, 10);
    EXPECT_NEAR(rates[2], 0, 10);
  }
}

TEST(Usage, OnlyTimeThatOtherProgramsTookStarves) {
  EXPECT_TRUE(is_starved({.wall = 2s, .cpu = 430ms, .waited = 1570ms}, 0s, 2s, 1));
  EXPECT_FALSE(is_starved({.wall = 2s, .cpu = 430ms, .waited = 10ms}, 0s, 2s, 1));        // it slept
  EXPECT_FALSE(is_starved({.wall = 2s, .cpu = 1s, .waited = 1s}, 950ms, 2s, 1));          // for its background thread
  EXPECT_FALSE(is_starved({.wall = 8s, .cpu = 2s, .waited = 6s}, 0s, 1s, 2));             // 8 workers on 2 CPUs
  EXPECT_TRUE(is_starved({.wall = 8s, .cpu = 1s, .waited = 7s}, 0s, 1s, 2));              // beside another program
  EXPECT_FALSE(is_starved({.wall = 200us, .cpu = 50us, .waited = 150us}, 0s, 200us, 1));  // it was waking up
}

TEST(Usage, SleepIsNeitherCpuTimeNorWaiting) {
  UsageMeter meter;
  meter.start(std::chrono::steady_clock::now());
  std::this_thread::sleep_for(30ms);
  const Usage usage = meter.stop();
  EXPECT_GE(usage.wall - usage.cpu - usage.waited, 20ms);
}

TEST(Usage, AnEventCountsOnlyIfEveryThreadHadIt) {
  Usage sum;
  sum += {.events = {1, 2, 3}};
  sum += {.events = {10, std::nullopt, 30}};
  EXPECT_EQ(sum.events, (Usage{.events = {11, std::nullopt, 33}}.events));
}

// Virtual machines often lack the hardware's counters, and the kernel's own are read in the same way.
TEST(EventCounter, CountsFromItsStart) {
  EXPECT_EQ(EventCounter(PERF_TYPE_HARDWARE, PERF_COUNT_HW_MAX).count(), std::nullopt);
  EventCounter faults(PERF_TYPE_SOFTWARE, PERF_COUNT_SW_PAGE_FAULTS);
  const std::vector<char> earlier(64 << 20, 1);
  const std::optional<double> before = faults.count();
  if (!before) GTEST_SKIP() << "this kernel gives no counters";
  EXPECT_GT(*before, 20);
  faults.start();
  EXPECT_LT(faults.count().value_or(0), *before / 2);
}

TEST(Sampler, AimsForTheFarTailOnlyIfThatIsCheapOrAsked) {
  const auto samples = [](std::chrono::nanoseconds duration, std::uint64_t asked) {
    Workload workload;
    workload.duration = duration;
    workload.latency_samples = asked;
    Sampler sampler(workload);
    sampler.adjust(1000, 1000 * 400ns);
    return duration / 400ns / sampler.weight(0);
  };
  EXPECT_GT(samples(1s, 0), 120'000);
  EXPECT_LT(samples(200ms, 0), 25'000);
  EXPECT_EQ(samples(200ms, 200'000), 250'000);  // one in two
}

TEST(Workers, CountTheUpdatesThatTookEffectAndTheirBytes) {
  struct Counting : ModelSubject {
    bool insert(std::string_view key, std::string_view value) override {
      return count(ModelSubject::insert(key, value), key.size() + value.size());
    }
    bool remove(std::string_view key, std::string& value) override {
      return count(ModelSubject::remove(key, value), key.size());
    }
    bool count(bool took_effect, std::size_t bytes) {
      if (took_effect) seen += {0, 1, bytes};
      return took_effect;
    }
    Work seen;
  } subject;
  Workload workload = small(kMapMix);
  workload.prefill = 0;
  workload.value_size_min = 0;
  const Measurements measured = run(subject, workload).measurements;
  EXPECT_EQ(measured.updates, subject.seen.updates);
  EXPECT_EQ(measured.bytes, subject.seen.bytes);
  EXPECT_LT(measured.updates, 400U);
  EXPECT_EQ(measured.latency_by_kind.size(), 3U);
}

TEST(Workers, TimeEachKindApart) {
  struct SlowPuts : ModelSubject {
    bool put(std::string_view key, std::string_view value) override {
      std::this_thread::sleep_for(2ms);
      return ModelSubject::put(key, value);
    }
  } subject;
  Workload workload = small("get=20,put=1");
  workload.latency_samples = workload.operations;
  const Measurements measured = run(subject, workload).measurements;
  EXPECT_EQ(measured.operation_latency.count(), workload.operations);
  EXPECT_GT(measured.latency_by_kind.at(Operation::kPut).percentile_us(50), 1980);
  EXPECT_LT(measured.latency_by_kind.at(Operation::kGet).percentile_us(50), 1980);
}

TEST(Workers, CarryOnUntimedAndTallyIt) {
  ModelSubject subject;
  Workload workload = small(kMapMix, 3);
  workload.traced = 500;
  workload.samples = 7;
  Crew crew(cpus_for(3));
  prefill(subject, workload, crew, 3);
  Work later;
  Outcome outcome = run_workers(subject, workload, crew, {.afterwards = [&](const MoreWork& more) { later = more(); }});
  EXPECT_EQ(later.operations, 500U);
  EXPECT_EQ(outcome.measurements.operations, 1000U);
  const double part = std::chrono::duration<double>(outcome.elapsed).count() / 7;
  EXPECT_NEAR(std::accumulate(outcome.rates.begin(), outcome.rates.end(), 0.0) * part, 1000, 0.01);
  outcome.tallies.insert(outcome.tallies.begin(), prefill_tally(workload));
  EXPECT_EQ(check(subject, workload, outcome.tallies).fault, "");
}

TEST(Check, FindsAValueOfVaryingSizeThatIsCutOrDamaged) {
  Workload workload = small("get=1,put=1,insert=1,remove=1,scan=1", 2);
  for (const std::size_t least : {0U, 8U, 500U}) {
    workload.value_size_min = least;
    EXPECT_EQ(fault_of({}, workload), "");
  }
  EXPECT_TRUE(mentions(fault_of({}, workload, [](ModelSubject& map) { map.map.begin()->second.pop_back(); }), "torn"));
  EXPECT_TRUE(mentions(fault_of({}, workload, [](ModelSubject& map) { map.map.begin()->second[99] ^= 1; }), "torn"));
}

TEST(Check, NamesALostKey) {
  std::uint64_t lost = 0;
  const std::string fault = fault_of({}, small("get=1"), [&](ModelSubject& map) {
    lost = KeyMaker::number_in(map.map.extract(std::next(map.map.begin(), 50)).key());
  });
  EXPECT_EQ(fault, "it holds 99 items, not 100: a get of key " + std::to_string(lost) + " finds nothing");
}

}  // namespace
}  // namespace harness
