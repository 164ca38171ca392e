// Trials on a stack, and the faults that their check finds.
#include <gtest/gtest.h>

#include <algorithm>
#include <utility>

#include "bench/trial/pop_order.hpp"
#include "trials.hpp"

namespace harness {
namespace {

Workload stacking(std::string_view mix, unsigned threads = 1) {
  Workload workload = small(mix, threads);
  workload.shape = Shape::kStack;
  workload.value_size = 24;
  return workload;
}

TEST(Stack, CorrectOnePasses) {
  for (const std::string_view mix : {"push=1,pop=1", "push=3,pop=1", "push=1,pop=3", "push=1", "pop=1"}) {
    for (const unsigned threads : {1U, 4U}) {
      for (const std::size_t value_size : {0U, 7U, 8U, 100U}) {
        Workload workload = stacking(mix, threads);
        workload.value_size = value_size;
        workload.operations = 6000;
        EXPECT_EQ(fault_of(ModelStack(), workload), "") << mix << ", " << threads << ", " << value_size;
      }
    }
  }
}

// In long runs of pushes and of pops, so that the workers forget their older values and then meet them again.
TEST(Stack, NoHistoryOfACorrectOneIsRefused) {
  for (std::uint64_t seed = 0; seed < 12; ++seed) {
    Random random(seed, 0);
    const Workload workload = stacking(kQueueMix, 1 + seed % 3);
    Tally unused;
    std::vector<StackOrder> orders;
    std::vector<Origin> stack;
    std::vector<std::uint64_t> pushes(workload.threads);
    for (unsigned worker = 0; worker < workload.threads; ++worker) orders.emplace_back(workload, worker + 1, unused);
    while (stack.size() < workload.prefill) stack.push_back({Origin::kPrefill, stack.size()});
    for (int spell = 0; spell < 10; ++spell) {
      const double pushing = random.fraction();
      for (int step = 0; step < 6000; ++step) {
        const auto worker = static_cast<unsigned>(random.below(workload.threads));
        if (random.fraction() < pushing) {
          orders[worker].pushed(pushes[worker]);
          stack.push_back({worker + 1, pushes[worker]++});
        } else if (!stack.empty()) {
          ASSERT_TRUE(orders[worker].popped(stack.back())) << seed;
          stack.pop_back();
        }
      }
    }
  }
}

TEST(Stack, CheckFindsAQueue) {
  for (const unsigned threads : {1U, 3U}) {
    EXPECT_TRUE(mentions(fault_of(ModelSubject(), stacking(kQueueMix, threads)), "out of order"));
    EXPECT_TRUE(mentions(fault_of(ModelSubject(), stacking("push=1", threads)), "stack is out of order"));
  }
}

TEST(Stack, CheckFindsOneRecoveredUpsideDown) {
  const Workload workload = stacking(kQueueMix);
  Crew crew(cpus_for(1));
  for (const bool upside_down : {false, true}) {
    ModelStack stack;
    prefill(stack, workload, crew, 1);
    if (upside_down) std::ranges::reverse(stack.queue);
    EXPECT_EQ(check(stack, workload, {prefill_tally(workload)}).fault, upside_down ? "the stack is out of order" : "");
  }
}

TEST(Stack, CheckFindsOnePopFromUnderTheTop) {
  struct SlipsOnce : ModelStack {
    bool pop(std::string& value) override {
      if (++pops == 50) std::swap(queue.at(0), queue.at(1));
      return ModelStack::pop(value);
    }
    int pops = 0;
  };
  for (const std::string_view mix : {"push=3,pop=1", "pop=1"}) {
    EXPECT_TRUE(mentions(fault_of(SlipsOnce(), stacking(mix)), "popped out of order")) << mix;
  }
}

TEST(Stack, CheckFindsLossDuplicatesAndDamage) {
  const auto fault_after = [](const Damage& damage) {
    return fault_of(ModelStack(), stacking("push=3,pop=1", 2), damage);
  };
  EXPECT_TRUE(mentions(fault_after([](auto& stack) { stack.queue.pop_back(); }), "items, not"));
  EXPECT_TRUE(mentions(fault_after([](auto& stack) { stack.queue[1] = stack.queue[0]; }), "out of order"));
  EXPECT_TRUE(mentions(fault_after([](auto& stack) { stack.queue[5][9] ^= 1; }), "damaged"));
  const auto sink = [](auto& stack) { std::ranges::rotate(stack.queue, stack.queue.end() - 1); };
  EXPECT_TRUE(mentions(fault_after(sink), "stack is out of order"));
}

}  // namespace
}  // namespace harness
