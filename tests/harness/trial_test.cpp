// Trials on a correct subject pass their check, and each kind of fault fails it.
#include <gtest/gtest.h>

#include <algorithm>
#include <functional>
#include <vector>

#include <montage/error.hpp>

#include "trials.hpp"

namespace harness {
namespace {

using namespace std::chrono_literals;

TEST(Trial, CorrectSubjectPassesAtEverySize) {
  for (const std::string_view mix : {kMapMix, kQueueMix, std::string_view("get=1,put=1,rmw=1,remove=1,scan=1")}) {
    for (const std::size_t value_size : {0U, 1U, 7U, 8U, 9U, 15U, 16U, 17U, 70U, 1024U, 5001U}) {
      Workload workload = small(mix, 3);
      workload.value_size = value_size;
      workload.key_size = 1 + value_size % 11;
      EXPECT_EQ(fault_of(ModelSubject(), workload), "") << mix << ", " << value_size << " bytes";
    }
  }
}

TEST(Trial, AppendedRecordsAreAskedForOnlyOnceTheyAreIn) {
  for (const Distribution distribution : {Distribution::kUniform, Distribution::kZipfian, Distribution::kLatest}) {
    Workload workload = appending("get=1,insert=1,scan=1", 4);
    workload.distribution = distribution;
    EXPECT_EQ(fault_of(ModelSubject(), workload), "");
  }
}

TEST(Trial, PrefillIsExactAndUnsorted) {
  struct Recorder : ModelSubject {
    bool insert(std::string_view key, std::string_view value) override {
      order.emplace_back(key);
      return ModelSubject::insert(key, value);
    }
    std::vector<std::string> order;
  } serial;
  ModelSubject parallel;
  Crew crew(cpus_for(3));
  prefill(serial, small(kMapMix), crew, 1);
  prefill(parallel, small(kMapMix), crew, 3);
  EXPECT_EQ(serial.map.size(), 100U);
  EXPECT_EQ(serial.map, parallel.map);
  EXPECT_FALSE(std::ranges::is_sorted(serial.order));
}

TEST(Trial, SeedDecidesTheHistory) {
  const auto contents = [](std::uint64_t seed) {
    Workload workload = small(kMapMix);
    workload.seed = seed;
    ModelSubject subject;
    run(subject, workload);
    return subject.map;
  };
  EXPECT_EQ(contents(7), contents(7));
  EXPECT_NE(contents(7), contents(8));
}

TEST(Trial, CountsOperationsAndTimesEverySync) {
  Workload workload = small(kMapMix, 3);
  workload.sync_every = 10;
  ModelSubject subject;
  const Measurements measured = run(subject, workload).measurements;
  EXPECT_EQ(measured.operations, 1000U);
  EXPECT_EQ(measured.sync_latency.count(), 3 * 33U);
  EXPECT_GT(measured.operation_latency.count(), 0U);
}

// Counts as a buffered system would: a fence for each put, and an epoch for each sync after one.
struct Buffering : ModelSubject {
  bool put(std::string_view key, std::string_view value) override {
    ++puts;
    dirty = true;
    return ModelSubject::put(key, value);
  }
  void sync() override {
    ++syncs;
    advances += dirty.exchange(false) ? 1 : 0;
  }
  bool sync_has_work() const override { return dirty; }
  std::optional<std::uint64_t> epochs() const override { return advances; }
  montage::machine::FlushCounts flush_counts() const override { return {.fences = puts}; }

  std::atomic<std::uint64_t> puts = 0;
  std::atomic<std::uint64_t> syncs = 0;
  std::atomic<std::uint64_t> advances = 0;
  std::atomic<bool> dirty = false;
};

TEST(Trial, CountsTheSyncsThatItDoesNotTime) {
  Workload workload = small("put=1");
  workload.operations = 5000;
  workload.sync_every = 1;
  Buffering subject;
  EXPECT_EQ(run(subject, workload).measurements.syncs, 5000U);
  EXPECT_EQ(subject.advances, 5000U);
}

TEST(Trial, SyncsWithNothingNewAreCalledButNotTimed) {
  Workload workload = small("get=3,put=1");
  workload.sync_every = 1;
  Buffering subject;
  const Outcome outcome = run(subject, workload);
  EXPECT_EQ(subject.syncs, 1 + 1000U);  // the first is the prefill's
  EXPECT_EQ(outcome.measurements.sync_latency.count(), subject.puts);
  EXPECT_EQ(outcome.measurements.empty_syncs, 1000 - subject.puts);
  EXPECT_EQ(outcome.epochs, subject.puts);
}

TEST(Trial, SyncPatternLeavesTheOperationsAlone) {
  const auto contents = [](SyncPattern pattern) {
    Workload workload = small(kMapMix);
    workload.sync_every = 7;
    workload.sync_pattern = pattern;
    ModelSubject subject;
    run(subject, workload);
    return subject.map;
  };
  EXPECT_EQ(contents(SyncPattern::kFixed), contents(SyncPattern::kRandom));
}

// Doubles the warm-up until a worker has had a turn in it, however busy the machine is.
template <class Model, class Trial>
void with_warm_up(Workload workload, Trial trial) {
  for (workload.warm_up = 2ms; workload.warm_up < 100s; workload.warm_up *= 2) {
    if (Model subject; trial(subject, workload)) return;
  }
  ADD_FAILURE() << "the warm-up did nothing";
}

TEST(WarmUp, IsCheckedButNotCounted) {
  Workload start = small("put=1");
  start.sync_every = 10;
  with_warm_up<Buffering>(start, [](Buffering& subject, const Workload& workload) {
    Outcome outcome = run(subject, workload);
    EXPECT_EQ(outcome.measurements.operations, 1000U);
    EXPECT_EQ(outcome.measurements.sync_latency.count(), 100U);
    EXPECT_EQ(outcome.epochs, 100U);
    EXPECT_EQ(subject.puts - outcome.earlier_flushes.fences, 1000U);
    EXPECT_EQ(outcome.tallies.at(0).writes, subject.puts);
    outcome.tallies.insert(outcome.tallies.begin(), prefill_tally(workload));
    EXPECT_EQ(check(subject, workload, outcome.tallies).fault, "");
    return subject.puts > 1000;
  });
}

TEST(WarmUp, AppendsNoRecord) {
  struct CountsGets : ModelSubject {
    bool get(std::string_view key, std::string& value) override {
      ++gets;
      return ModelSubject::get(key, value);
    }
    std::atomic<int> gets = 0;
  };
  with_warm_up<CountsGets>(appending("insert=1", 2), [](CountsGets& subject, const Workload& workload) {
    run(subject, workload);
    EXPECT_EQ(subject.map.size(), 100 + 1000U);
    return subject.gets > 0;
  });
}

TEST(Trial, OneThreadServesEachWorkerThroughout) {
  struct CountsThreads : ModelSubject {
    bool insert(std::string_view key, std::string_view value) override {
      thread_local bool seen = false;
      if (!std::exchange(seen, true)) ++threads;
      return ModelSubject::insert(key, value);
    }
    std::atomic<int> threads = 0;
  } subject;
  Workload workload = small("insert=1", 3);
  workload.warm_up = 1ms;
  run(subject, workload);
  EXPECT_EQ(subject.threads, 3);
}

TEST(Trial, StallingWorkerIsLeftOutOfTheLatencies) {
  Workload workload = small("put=1", 2);
  workload.operations = 20;
  workload.duration = 1h;
  workload.stall = 1ms;
  workload.sync_every = 1;
  ModelSubject subject;
  const Outcome outcome = run(subject, workload);
  EXPECT_EQ(outcome.measurements.stalls, 10U);
  EXPECT_EQ(outcome.measurements.sync_latency.count(), 10U);
  EXPECT_GE(outcome.elapsed, 10ms);
}

TEST(Trial, StallIsCutShortAtTheEnd) {
  Workload workload = small("put=1", 2);
  workload.duration = 20ms;
  workload.stall = 24h;
  ModelSubject subject;
  EXPECT_LE(run(subject, workload).measurements.stalls, 1U);
}

TEST(Trial, ExceptionInOneWorkerEndsThemAll) {
  struct FailsOnce : ModelSubject {
    bool put(std::string_view key, std::string_view value) override {
      if (!failed.exchange(true)) throw montage::HeapFull("full");
      return ModelSubject::put(key, value);
    }
    std::atomic<bool> failed = false;
  } subject;
  Workload workload = small("put=1", 3);
  workload.operations = 0;
  workload.duration = 24h;
  EXPECT_THROW(run(subject, workload), montage::HeapFull);
}

std::string fault_after(std::string_view mix, const Damage& damage) {
  return fault_of(ModelSubject(), small(mix), damage);
}

TEST(Check, FindsLostItems) {
  EXPECT_TRUE(
      mentions(fault_after(kMapMix, [](auto& subject) { subject.map.erase(subject.map.begin()); }), "items, not"));
  EXPECT_TRUE(mentions(fault_after(kQueueMix, [](auto& subject) { subject.queue.pop_back(); }), "items, not"));
}

TEST(Check, FindsAShortPrefill) {
  struct Refuses : ModelSubject {
    bool insert(std::string_view key, std::string_view value) override {
      return map.size() < 99 && ModelSubject::insert(key, value);
    }
  };
  EXPECT_EQ(fault_of(Refuses(), small("get=1")), "it holds 99 items, not 100: a get of key 20 finds nothing");
}

TEST(Check, FindsAnItemInPlaceOfAnother) {
  const auto exchange = [](ModelSubject& subject) {
    subject.map.erase(subject.map.begin());
    subject.insert(KeyMaker(32).make(999), ValueMaker(1024, Origin::kPrefill).make(999, 0));
  };
  EXPECT_TRUE(mentions(fault_after(kMapMix, exchange), "other keys"));
}

TEST(Check, FindsADamagedKey) {
  const auto damage = [](ModelSubject& subject) {
    auto node = subject.map.extract(subject.map.begin());
    node.key()[3] = 'x';
    subject.map.insert(std::move(node));
  };
  EXPECT_TRUE(mentions(fault_after(kMapMix, damage), "nobody wrote"));
}

TEST(Check, FindsSwappedValuesOfAnySize) {
  for (const std::size_t value_size : {1U, 7U, 8U, 12U, 1024U, 1U << 20}) {
    Workload workload = small("get=1");
    workload.value_size = value_size;
    workload.prefill = workload.operations = 4;
    const auto swap = [](auto& subject) { std::swap(subject.map.begin()->second, subject.map.rbegin()->second); };
    EXPECT_TRUE(mentions(fault_of(ModelSubject(), workload, swap), "another key")) << value_size;
  }
}

TEST(Check, FindsAnyChangedByte) {
  for (const std::size_t value_size : {3U, 12U, 70U}) {
    for (std::size_t byte = 0; byte < value_size; ++byte) {
      for (const std::string_view mix : {kMapMix, kQueueMix}) {
        Workload workload = small(mix);
        workload.value_size = value_size;
        workload.operations = 10;
        const auto flip = [&](auto& subject) {
          (workload.has_keys() ? subject.map.begin()->second : subject.queue.back())[byte] ^= 1;
        };
        EXPECT_NE(fault_of(ModelSubject(), workload, flip), "") << byte << " of " << value_size;
      }
    }
  }
}

TEST(Check, FindsALineLeftFromTheSameWritersEarlierValue) {
  struct Tears : ModelSubject {
    bool put(std::string_view key, std::string_view value) override {
      std::string old;
      std::string torn(value);
      if (get(key, old)) torn.replace(512, 64, old, 512, 64);
      return ModelSubject::put(key, torn);
    }
  };
  Workload workload = small("put=1");
  workload.prefill = 0;
  EXPECT_TRUE(mentions(fault_of(Tears(), workload), "torn"));
}

TEST(Check, FindsAPutThatKeepsTheOldValue) {
  struct Ignores : ModelSubject {
    bool put(std::string_view key, std::string_view value) override { return insert(key, value); }
  };
  for (const std::uint64_t prefill : {0U, 200U}) {
    Workload workload = small("put=1");
    workload.prefill = prefill;
    EXPECT_TRUE(mentions(fault_of(Ignores(), workload), "overwritten"));
  }
}

TEST(Check, FindsARemovedValueThatComesBack) {
  struct Revives : ModelSubject {
    bool insert(std::string_view key, std::string_view value) override {
      return ModelSubject::insert(key, first_values.emplace(key, value).first->second);
    }
    std::map<std::string, std::string> first_values;
  };
  Workload workload = small("insert=1,remove=1");
  workload.operations = 5000;
  EXPECT_NE(fault_of(Revives(), workload), "");
}

TEST(Check, FindsAGetThatReturnsPartOfAValue) {
  struct Truncates : ModelSubject {
    bool get(std::string_view key, std::string& value) override {
      const bool found = ModelSubject::get(key, value);
      value.back() = '\0';
      return found;
    }
  };
  EXPECT_TRUE(mentions(fault_of(Truncates(), small(kMapMix)), "returned a torn value"));
}

TEST(Check, FindsAGetThatFindsNothing) {
  struct Blind : ModelSubject {
    bool get(std::string_view /*key*/, std::string& /*value*/) override { return false; }
  };
  EXPECT_TRUE(mentions(fault_of(Blind(), small(kMapMix)), "does not return the value"));
  EXPECT_TRUE(mentions(fault_of(Blind(), appending("get=1")), "missed a key"));
}

// Passes what a correct scan finds through `change`.
class FaultyScans : public ModelSubject {
 public:
  using Items = std::vector<std::pair<std::string, std::string>>;

  explicit FaultyScans(std::function<void(Items&)> change) : change_(std::move(change)) {}

  std::size_t scan(std::string_view from, std::size_t limit, const Visit& visit) override {
    Items items;
    ModelSubject::scan(from, limit, [&](auto key, auto value) { items.emplace_back(key, value); });
    change_(items);
    for (const auto& [key, value] : items) visit(key, value);
    return items.size();
  }

 private:
  std::function<void(Items&)> change_;
};

TEST(Check, FindsFaultyScans) {
  const auto reverse = [](auto& items) { std::ranges::reverse(items); };
  const auto clear = [](auto& items) { items.clear(); };
  const auto extend = [](auto& items) { items.emplace_back(KeyMaker(32).make(999), ValueMaker(1024, 0).make(999, 0)); };
  EXPECT_TRUE(mentions(fault_of(FaultyScans(reverse), small("scan=1")), "was out of order"));
  EXPECT_TRUE(mentions(fault_of(FaultyScans(clear), small("scan=1")), "misses keys"));
  EXPECT_TRUE(mentions(fault_of(FaultyScans(clear), appending("scan=1")), "missed a key"));
  EXPECT_TRUE(mentions(fault_of(FaultyScans(extend), small("scan=1")), "wrong number"));
}

TEST(Check, FindsAQueueOutOfOrder) {
  EXPECT_TRUE(mentions(fault_of(ModelStack(), small(kQueueMix)), "popped out of order"));
  const auto swap = [](auto& subject) { std::swap(subject.queue[0], subject.queue[1]); };
  EXPECT_TRUE(mentions(fault_after(kQueueMix, swap), "queue is out of order"));
}

TEST(Check, FindsAPopThatFindsNothing) {
  struct Stuck : ModelSubject {
    bool pop(std::string& /*value*/) override { return false; }
  };
  EXPECT_TRUE(mentions(fault_of(Stuck(), small(kQueueMix)), "the head"));
}

}  // namespace
}  // namespace harness
