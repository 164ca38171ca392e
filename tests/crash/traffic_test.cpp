#include "simulator/traffic.hpp"

#include <gtest/gtest.h>

#include <array>
#include <chrono>
#include <functional>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include <montage/machine/machine.hpp>

#include "simulator/costs.hpp"
#include "traffic/simulation.hpp"

namespace {

using namespace std::chrono_literals;
using montage::machine::Atomic;
using montage::machine::kLineSize;
using montage::machine::name_lines;
using montage::machine::Thread;
using simulator::Traffic;
using Kinds = std::vector<Traffic::Kind>;

struct alignas(kLineSize) Line {
  Atomic<int> first;
  Atomic<int> second;
};

void in_threads(unsigned count, const std::function<void(unsigned)>& work) {
  std::vector<Thread> threads;
  threads.reserve(count);
  for (unsigned index = 0; index < count; ++index) threads.emplace_back([&work, index] { work(index); });
}

void in_another_thread(const std::function<void()>& work) { const Thread thread(work); }

Kinds count(const std::function<void(Traffic&)>& main) {
  Traffic traffic;
  traffic.follow();
  traffic.count(true);
  EXPECT_EQ(simulator::run({.own_cores = true}, [&] { main(traffic); }).message, "");
  return traffic.kinds();
}

std::uint64_t transfers(const std::function<void()>& main) {
  std::uint64_t sum = 0;
  for (const Traffic::Kind& kind : count([&](Traffic&) { main(); })) sum += kind.transfers;
  return sum;
}

TEST(Traffic, ReadersFetchALineOnceForEachWrite) {
  Line line;
  const auto read_often = [&](unsigned) {
    for (int times = 0; times < 10; ++times) line.first.load();
  };
  EXPECT_EQ(transfers([&] { in_threads(5, read_often); }), 0U);
  EXPECT_EQ(transfers([&] {
              line.first.store(1);
              in_threads(5, read_often);  // 5
              line.first.load();
              line.first.store(2);  // 1, however many hold it
              line.first.store(3);
              in_threads(3, read_often);  // 3
            }),
            9U);
}

TEST(Traffic, NeighboursMoveTogetherAndAFailedCasWrites) {
  std::array<Line, 2> lines;
  const auto take_turns = [&](Atomic<int>& other) {
    return transfers([&] {
      lines[0].first.store(1);
      in_another_thread([&] {
        int wrong = -1;
        other.compare_exchange_strong(wrong, 0);
      });
      lines[0].first.load();
    });
  };
  EXPECT_EQ(take_turns(lines[0].second), 2U);
  EXPECT_EQ(take_turns(lines[1].second), 0U);
}

TEST(Traffic, MakingAnAtomicAndTakingALockAreWrites) {
  EXPECT_EQ(transfers([] {
              const auto line = std::make_unique<Line>();
              in_another_thread([&] { line->first.load(); });
            }),
            1U);
  montage::machine::Mutex mutex;
  EXPECT_EQ(transfers([&] {
              for (int turn = 0; turn < 4; ++turn) in_another_thread([&] { const std::lock_guard lock(mutex); });
            }),
            3U);
}

TEST(Traffic, WritersQueueForALineAndReadersDoNot) {
  const auto time_of = [](const std::function<void(Line&)>& access) {
    std::chrono::nanoseconds last{};
    Line line;
    transfers([&] {
      line.first.store(1);
      const auto start = simulator::now();
      in_threads(10, [&](unsigned) {
        access(line);
        last = simulator::now() - start;
      });
    });
    return last - simulator::costs::kStep;
  };
  EXPECT_EQ(time_of([](Line& line) { line.first.fetch_add(1); }), 10 * simulator::costs::kTransfer);
  EXPECT_EQ(time_of([](Line& line) { line.first.load(); }), simulator::costs::kTransfer);
}

TEST(Traffic, ATimeoutLastsAsLongAsItSaysWhileOthersWork) {
  std::chrono::nanoseconds slept{};
  int turns_meanwhile = 0;
  transfers([&] {
    const Thread sleeper([&] {
      montage::machine::Signal().wait([] { return false; }, 1ms);
      slept = simulator::now();
    });
    for (; slept == 0ns; ++turns_meanwhile) simulator::spend(30us);
  });
  EXPECT_EQ(slept / 1us, 1000);
  EXPECT_EQ(turns_meanwhile, 34);
}

TEST(Traffic, LinesAreDescribedByTheirNamesOrTheirPlaceAndWriters) {
  const Kinds kinds = count([](Traffic& traffic) {
    const auto lines = std::make_unique<std::array<Line, 4>>();
    name_lines("head", (*lines)[0].first);
    name_lines("tail", (*lines)[0].second);
    name_lines("buckets", &(*lines)[1], 2 * sizeof(Line));
    for (const int index : {0, 0, 0, 1, 2, 2, 3}) {
      in_another_thread([&] {
        traffic.doing("push");
        (*lines)[index].first.store(1);
      });
    }
    traffic.count(false);
    (*lines)[3].first.store(2);
  });
  std::string table;
  for (const auto& [what, lines, all, hottest] : kinds) {
    table += what + ": " + std::to_string(lines) + " " + std::to_string(all) + " " + std::to_string(hottest) + "\n";
  }
  EXPECT_EQ(table,
            "head and tail: 1 3 3\n"
            "buckets: 2 3 2\n"
            "line 3 of a DRAM block of 256 bytes written by push: 1 1 1\n");
}

TEST(Traffic, AThreadsSmallObjectsShareLinesWithEachOtherOnly) {
  std::array<std::uintptr_t, 4> addresses{};
  const auto make = [](std::size_t bytes) { return reinterpret_cast<std::uintptr_t>(::operator new(bytes)); };
  transfers([&] {
    addresses[0] = make(24);
    in_another_thread([&] { addresses[1] = make(24); });
    auto freed = std::make_unique<std::array<char, 32>>();
    addresses[2] = reinterpret_cast<std::uintptr_t>(freed.get());
    freed.reset();
    addresses[3] = make(17);
  });
  EXPECT_NE(addresses[1] / kLineSize, addresses[0] / kLineSize);
  EXPECT_EQ(addresses[2], addresses[0] + 32);
  EXPECT_EQ(addresses[3], addresses[2]);
}

// Holds nothing. Each `get` adds to one counter, and each `sync` to another.
class Counters final : public harness::Subject {
 public:
  explicit Counters(const harness::Setup& /*setup*/) {
    name_lines("gets", gets_);
    name_lines("syncs", syncs_);
  }

  bool get(std::string_view /*key*/, std::string& /*value*/) override { return gets_.first.fetch_add(1) < 0; }
  void sync() override { syncs_.first.fetch_add(1); }
  void for_each(const harness::Visit& /*visit*/) override {}

 private:
  Line gets_;
  Line syncs_;
};

harness::TrafficCounts count_gets(unsigned threads, std::uint64_t seed) {
  const harness::Workload workload{.mix = harness::Mix::parse("get=1"),
                                   .threads = threads,
                                   .seed = seed,
                                   .operations = 8000,
                                   .prefill = 0,
                                   .sync_every = 10,
                                   .sync_pattern = harness::SyncPattern::kRandom};
  return count_traffic({"counters", "test", {}, harness::open_subject<Counters>}, workload, {});
}

TEST(Traffic, AWorkloadIsCountedAfterItsWarmUpAndReplaysFromItsSeed) {
  EXPECT_TRUE(count_gets(1, 1).kinds.empty());

  const harness::TrafficCounts counts = count_gets(80, 1);
  EXPECT_EQ(counts.verdict.fault, "");
  ASSERT_EQ(counts.kinds.size(), 2U);
  EXPECT_EQ(counts.kinds[0].what, "gets");
  EXPECT_NEAR(counts.kinds[0].hottest, 8000, 3);
  EXPECT_NEAR(counts.kinds[1].hottest, 800, 100);
  EXPECT_NEAR(counts.elapsed / simulator::costs::kTransfer, 8000, 3);

  EXPECT_EQ(count_gets(80, 1).kinds[1].hottest, counts.kinds[1].hottest);
  EXPECT_NE(count_gets(80, 2).kinds[1].hottest, counts.kinds[1].hottest);
}

}  // namespace
