#include <gtest/gtest.h>

#include <algorithm>
#include <chrono>
#include <cstdlib>
#include <functional>
#include <memory>
#include <mutex>
#include <set>
#include <stdexcept>
#include <string>
#include <utility>

#include <montage/machine/machine.hpp>

namespace {

using montage::machine::Atomic;
using montage::machine::Mutex;
using montage::machine::Signal;
using montage::machine::Thread;
using simulator::Ending;
using simulator::Outcome;
using simulator::Schedule;

constexpr unsigned kSeeds = 200;

Outcome run(const std::function<void()>& main) { return simulator::run({.step_limit = 10'000}, main); }

// Two threads add one each, with a load and a store.
int racing_sum(std::uint64_t seed, bool locked) {
  Atomic<int> sum;
  simulator::run(Schedule::varied(seed), [&] {
    Mutex mutex;
    const auto add = [&] {
      const auto lock = locked ? std::unique_lock(mutex) : std::unique_lock<Mutex>();
      sum.store(sum.load() + 1);
    };
    const Thread other(add);
    add();
  });
  return sum.load();
}

// What two threads load, over many schedules.
std::set<std::pair<int, int>> outcomes(const std::function<int(Atomic<int>& x, Atomic<int>& y)>& first,
                                       const std::function<int(Atomic<int>& x, Atomic<int>& y)>& second) {
  std::set<std::pair<int, int>> found;
  for (std::uint64_t seed = 0; seed < 5 * kSeeds; ++seed) {
    std::pair<int, int> loaded;
    simulator::run(Schedule::varied(seed), [&] {
      Atomic<int> x;
      Atomic<int> y;
      const Thread one([&] { loaded.first = first(x, y); });
      const Thread other([&] { loaded.second = second(x, y); });
    });
    found.insert(loaded);
  }
  return found;
}

TEST(StoreBuffers, ALoadPassesAnEarlierStoreUnlessThatIsSequentiallyConsistent) {
  for (const auto order : {std::memory_order_release, std::memory_order_seq_cst}) {
    const auto store_then_load = [order](Atomic<int>& mine, Atomic<int>& theirs) {
      mine.store(1, order);
      const int loaded = theirs.load();
      simulator::step(simulator::Step::kRead);  // or the thread would end, and drain its buffer, in the same step
      return loaded;
    };
    const auto found = outcomes(store_then_load, [&](auto& x, auto& y) { return store_then_load(y, x); });
    EXPECT_EQ(found.contains({0, 0}), order == std::memory_order_release);
    EXPECT_TRUE(found.contains({1, 1}));
  }
}

TEST(StoreBuffers, StoresShowInOrderAndAtOnceToTheirOwnThread) {
  const auto write = [](Atomic<int>& x, Atomic<int>& y) {
    x.store(1, std::memory_order_relaxed);
    y.store(1, std::memory_order_relaxed);
    return x.load() + y.load();
  };
  const auto read = [](Atomic<int>& x, Atomic<int>& y) {
    const int later = y.load();
    return x.load() - later;
  };
  EXPECT_EQ(outcomes(write, read), (std::set<std::pair<int, int>>{{2, 0}, {2, 1}}));
}

TEST(Scheduler, FindsARaceAndReplaysIt) {
  std::set<int> sums;
  for (unsigned seed = 0; seed < kSeeds; ++seed) {
    sums.insert(racing_sum(seed, false));
    EXPECT_EQ(racing_sum(seed, false), racing_sum(seed, false));
    EXPECT_EQ(racing_sum(seed, true), 2);
  }
  EXPECT_EQ(sums, std::set({1, 2}));
}

TEST(Scheduler, ParksAThreadWhileAnotherTakesManySteps) {
  int longest_gap = 0;
  for (unsigned seed = 0; seed < kSeeds; ++seed) {
    simulator::run({.seed = seed, .park_every = 1000, .park_length = 1000}, [&] {
      Atomic<int> count;
      const Thread other([&] {
        while (count.fetch_add(1) < 2000) {
        }
      });
      for (int seen = 0, last = 0; (seen = count.load()) < 2000; last = seen) {
        longest_gap = std::max(longest_gap, seen - last);
      }
    });
  }
  EXPECT_GT(longest_gap, 500);
}

TEST(Scheduler, CrashesInPlaceOfTheChosenStep) {
  Atomic<int> word;
  const Outcome outcome = run([&] {
    simulator::crash_after(3, simulator::Step::kWrite);
    while (true) word.store(word.load() + 1);
  });
  EXPECT_EQ(outcome.ending, Ending::kCrashed);
  EXPECT_EQ(word.load(), 2);
}

TEST(Scheduler, ReportsDeadlockAndLivelock) {
  const auto lock_twice = [] {
    Mutex mutex;
    mutex.lock();
    mutex.lock();
  };
  const auto spin = [] {
    while (true) montage::machine::relax();
  };
  EXPECT_EQ(run(lock_twice).ending, Ending::kDeadlock);
  EXPECT_EQ(run(spin).ending, Ending::kLivelock);
}

TEST(Scheduler, ALongRunIsALivelockOnlyIfItMakesNoProgress) {
  const auto ending_of_tasks = [](unsigned steps_each) {
    const auto tasks = [=] {
      for (unsigned task = 0; task < 10; ++task) {
        for (unsigned count = 0; count < steps_each; ++count) simulator::step(simulator::Step::kRead);
        simulator::note_progress();
      }
    };
    return simulator::run({.step_limit = 100}, tasks).ending;
  };
  EXPECT_EQ(ending_of_tasks(100), Ending::kFinished);
  EXPECT_EQ(ending_of_tasks(101), Ending::kLivelock);
}

TEST(Scheduler, LosesNoSignalAndFiresTimeouts) {
  for (unsigned seed = 0; seed < kSeeds; ++seed) {
    const Outcome outcome = simulator::run(Schedule::varied(seed), [] {
      Signal signal;
      Atomic<bool> ready;
      const auto is_ready = [&] { return ready.load(); };
      if (signal.wait(is_ready, std::chrono::hours(1))) simulator::fail("ready too soon");
      const Thread waiter([&] { signal.wait(is_ready); });
      ready.store(true);
      signal.notify_all();
    });
    EXPECT_EQ(outcome.message, "");
  }
}

TEST(Scheduler, GivesEachThreadItsOwnObjectsAndExceptions) {
  static int destroyed = 0;
  struct Local {
    ~Local() { ++destroyed; }
    int number = 0;
  };
  const auto check = [](int number) {
    montage::machine::per_thread<Local>().number = number;
    try {
      try {
        throw int{number};
      } catch (int) {
        montage::machine::relax();
        throw;
      }
    } catch (const int caught) {
      if (caught != montage::machine::per_thread<Local>().number) simulator::fail("mixed up");
    }
  };
  for (unsigned seed = 0; seed < kSeeds; ++seed) {
    const Outcome outcome = simulator::run({.seed = seed}, [&] {
      const Thread other([&] { check(1); });
      check(2);
    });
    EXPECT_EQ(outcome.message, "");
  }
  EXPECT_EQ(destroyed, 2 * kSeeds);
}

void expect_fault(const std::string& words, const std::function<void()>& main) {
  const Outcome outcome = run(main);
  EXPECT_EQ(outcome.ending, Ending::kFault);
  EXPECT_NE(outcome.message.find(words), std::string::npos) << outcome.message;
}

TEST(Scheduler, SurvivesFaultsInTheCodeUnderTest) {
  static int* volatile nowhere = nullptr;
  for (int round = 0; round < 2; ++round) {
    expect_fault("invalid memory access", [] { *nowhere = 1; });
    expect_fault("aborted", [] { std::abort(); });
    expect_fault("the cause", [] { const Thread other([] { throw std::runtime_error("the cause"); }); });
  }
}

TEST(Scheduler, SeesAnAtomicUsedAfterItsDeletion) {
  expect_fault("deleted", [] {
    auto word = std::make_unique<Atomic<long>>();
    const Atomic<long>* volatile stale = word.get();
    word.reset();
    stale->load();  // NOLINT(clang-analyzer-cplusplus.NewDelete): the fault to be found
  });
}

}  // namespace
