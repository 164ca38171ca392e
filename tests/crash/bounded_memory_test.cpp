// A thread that stops, at any step, leaves the others room in a heap that their garbage would fill many times over.
#include <gtest/gtest.h>

#include <chrono>
#include <string>
#include <string_view>

#include <montage/error.hpp>
#include <montage/machine/machine.hpp>

#include "pairs_where.hpp"
#include "simulator/storage.hpp"

namespace harness::crash {
namespace {

using montage::machine::Thread;

constexpr unsigned kKeys = 12;
constexpr std::size_t kHeapSize = 64 << 10;
const std::string value(400, 'v');

void replace_one(Subject& subject, bool is_queue, unsigned round) {
  std::string old;
  if (is_queue) {
    subject.push(value);
    subject.pop(old);
  } else if (const std::string key = std::to_string(round % kKeys); round % 5 == 0) {
    subject.remove(key, old);
    subject.insert(key, value);
  } else {
    subject.put(key, value);
  }
}

struct Churn {
  bool stopped = false;
  bool full = false;
};

// A second thread does a little of everything, and stops for good at its `step`th step.
Churn churn_beside_a_stopped_thread(const Pair& pair, unsigned step) {
  const simulator::Storage storage(montage::machine::Medium::kPersistentMemory, step);
  const bool is_queue = pair.traits.shape == Shape::kQueue;
  Churn churn;
  const simulator::Outcome outcome = simulator::run({.seed = step, .step_limit = 10'000'000}, [&] {
    const auto subject =
        pair.open({.path = "heap",
                   .options = {.size = kHeapSize, .epoch_length = {}, .buffer_entries = 1 + step % 4, .max_threads = 5},
                   .buckets = 4,
                   .value_size = value.size()});
    for (unsigned key = 0; key < kKeys; ++key) {
      is_queue ? subject->push(value) : static_cast<void>(subject->insert(std::to_string(key), value));
    }
    bool done = false;
    const Thread other([&] {
      simulator::freeze_after(step);
      std::string old;
      for (const unsigned round : {4, 5}) replace_one(*subject, is_queue, round);
      subject->sync();
      if (!is_queue) subject->get("1", old);
      subject->for_each([](std::string_view, std::string_view) {});
      done = true;
    });
    while (!done && simulator::frozen_thread() == 0) simulator::detail::sleep_on(&done, std::chrono::nanoseconds(1));
    churn.stopped = !done;
    try {
      for (unsigned round = 0; round < 2 * kHeapSize / value.size(); ++round) {
        replace_one(*subject, is_queue, round);
        if (round % 16 == 0) subject->sync();
      }
    } catch (const montage::HeapFull&) {
      churn.full = true;
    }
    simulator::crash();
  });
  EXPECT_EQ(outcome.message, "") << step;
  return churn;
}

using BoundedMemory = testing::TestWithParam<const char*>;

TEST_P(BoundedMemory, WhereverAThreadStops) {
  const Pair& pair = find_pair(GetParam(), "nbmontage");
  unsigned step = 1;
  for (Churn churn; (churn = churn_beside_a_stopped_thread(pair, step)).stopped; ++step)
    ASSERT_FALSE(churn.full) << step;
  EXPECT_GT(step, 100);
}

INSTANTIATE_TEST_SUITE_P(Progress, BoundedMemory, testing::Values("hash", "splithash", "queue", "buckethash", "btree"),
                         [](const auto& info) { return std::string(info.param); });

TEST(Progress, AThreadStoppedInThePapersTreeHoldsUpReclamation) {
  EXPECT_TRUE(churn_beside_a_stopped_thread(find_pair("tree", "nbmontage"), 20).full);
}

}  // namespace
}  // namespace harness::crash
