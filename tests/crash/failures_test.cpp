#include "simulator/failures.hpp"

#include <gtest/gtest.h>

#include <array>
#include <functional>
#include <memory>
#include <new>
#include <string>

#include <montage/error.hpp>
#include <montage/machine/machine.hpp>

#include "simulator/arena.hpp"

namespace {

namespace failures = simulator::failures;
using montage::machine::Thread;

// '.' if the call returns, 'm' if it lacks memory, 't' if it cannot start a thread.
char attempt(void (*call)()) {
  try {
    call();
  } catch (const std::bad_alloc&) {
    return 'm';
  } catch (const montage::Error&) {
    return 't';
  }
  return '.';
}

void allocate() { ::operator delete(::operator new(1)); }
void map() { montage::machine::unmap_dram(montage::machine::map_dram(64), 64); }
void start() {
  const Thread thread([] {});  // allocates first
}

// The result is short enough to need no allocation.
std::string run(const std::function<std::string()>& main) {
  std::string result;
  EXPECT_EQ(simulator::run({}, [&] { result = main(); }).message, "");
  return result;
}

std::string under(const failures::Plan& plan) {
  return run([&] {
    allocate();
    failures::arm(plan);
    return std::string{attempt(allocate), attempt(map), attempt(start), attempt(allocate)};
  });
}

TEST(Failures, StrikeTheNthOnceOrFromThenOn) {
  const std::array once = {"m...", ".m..", "..m.", "..t.", "...m", "...."};
  const std::array from_then_on = {"mmmm", ".mmm", "..mm", "..tm", "...m", "...."};
  for (unsigned nth = 1; nth <= once.size(); ++nth) {
    EXPECT_EQ(under({.nth = nth}), once[nth - 1]);
    EXPECT_EQ(failures::count(), nth == once.size() ? 0U : 1U);
    EXPECT_EQ(under({.nth = nth, .from_then_on = true}), from_then_on[nth - 1]);
    EXPECT_EQ(failures::disarm(), nth != once.size());
  }
}

TEST(Failures, CountOnlyTheirKind) {
  EXPECT_EQ(under({.kind = failures::Kind::kThreadStart}), "..t.");
  EXPECT_EQ(under({.nth = 4, .kind = failures::Kind::kAllocation}), "...m");
}

TEST(Failures, CountOnlyTheirThreads) {
  const auto here_and_elsewhere = [] {
    std::string results{attempt(allocate)};
    failures::arm({.threads = ~failures::this_thread()});
    Thread([&] { results += attempt(allocate); }).join();
    return results;
  };
  EXPECT_EQ(run(here_and_elsewhere), ".m");
}

TEST(Failures, SpareOneThreadForAWhile) {
  const auto spared_and_not = [] {
    failures::arm({.from_then_on = true});
    std::string results;
    {
      const failures::Spared spared;
      Thread([&] { results += attempt(allocate); }).join();
      results += attempt(allocate);
    }
    return results += attempt(allocate);
  };
  EXPECT_EQ(run(spared_and_not), "m.m");
}

TEST(Failures, EndWithTheRunAndLetItSayWhatEndedIt) {
  const simulator::Outcome outcome = simulator::run({}, [] {
    failures::arm({.from_then_on = true});
    allocate();
  });
  EXPECT_EQ(outcome.message, "unexpected exception: std::bad_alloc");
  EXPECT_EQ(run([] { return std::string{attempt(allocate)}; }), ".");
}

TEST(Arena, CountsWhatIsLeft) {
  std::array<std::size_t, 2> live{};
  simulator::run({}, [&] {
    Thread([] { montage::machine::per_thread<int>() = 1; }).join();
    live[0] = simulator::arena::live_bytes();
    const auto kept = std::make_unique<std::array<char, 1000>>();
    montage::machine::per_thread<void*>() = kept.get();
    live[1] = simulator::arena::live_bytes();
  });
  EXPECT_EQ(live[0], 0U);
  EXPECT_GE(live[1], 1000U);
}

}  // namespace
