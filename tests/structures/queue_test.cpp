#include <gtest/gtest.h>

#include <chrono>
#include <cstring>
#include <latch>
#include <string>
#include <thread>
#include <vector>

#include <competitors/friedman_queue.hpp>
#include <montage/indexes/queue/queue.hpp>
#include <montage/policies/buffered.hpp>

#include "support/scratch.hpp"
#include "support/threads.hpp"

namespace montage {
namespace {

using Values = std::vector<std::string>;
using detail::Serial;

constexpr Options kOptions{.size = 8 << 20, .epoch_length = {}, .max_threads = 8, .recovery_threads = 3};

Values values_of(auto& queue) {
  Values values;
  queue.for_each([&](const Record& record) { values.emplace_back(record.value()); });
  return values;
}

std::string pop(auto& queue) {
  std::string value = "nothing";
  queue.pop([&](std::string_view bytes) { value = bytes; });
  return value;
}

struct Linked {
  explicit Linked(const std::string& path) : runtime(path, kOptions) {}

  NbMontage runtime;
  LinkedQueue<NbMontagePolicy> queue{NbMontagePolicy(runtime)};
};

TEST(LinkedQueue, NumbersItsItemsConsecutivelyUnderContentionAndAfterReopening) {
  const support::Scratch scratch;
  for (Serial round = 1; round <= 3; ++round) {
    Linked linked(scratch.file());
    support::run_threads(4, [&](unsigned) {
      for (int step = 0; step < 250; ++step) {
        linked.queue.push("small");
        linked.queue.push(std::string(300, 'v'));
        EXPECT_NE(pop(linked.queue), "nothing");
      }
    });
    EXPECT_EQ(linked.queue.size(), 1000 * round);
    Serial last = 1000 * round;
    linked.queue.for_each([&](const Record& record) {
      Serial serial = 0;
      std::memcpy(&serial, record.key().data(), sizeof serial);
      EXPECT_EQ(serial, ++last);
    });
    EXPECT_EQ(last, 2000 * round);
  }
}

TEST(LinkedQueue, VisitsOnlyWhatWasThereAtTheStart) {
  const support::Scratch scratch;
  Linked linked(scratch.file());
  for (const char* value : {"a", "b", "c"}) linked.queue.push(value);
  std::string seen;
  linked.queue.for_each([&](const Record& record) {
    seen += record.value();
    linked.queue.push(pop(linked.queue) + "'");
  });
  EXPECT_EQ(seen, "abc");
  EXPECT_EQ(values_of(linked.queue), (Values{"a'", "b'", "c'"}));
}

TEST(LinkedQueue, RefusesAGapOrARepeatInItsSerialNumbers) {
  for (const Serial wrong : {1, 4}) {
    const support::Scratch scratch;
    {
      Linked linked(scratch.file());
      for (const char* value : {"a", "b"}) linked.queue.push(value);
      linked.queue.for_each([&](const Record& record) {
        if (record.value() == "b") detail::set_serial<NbMontagePolicy>(&record, wrong);
      });
    }
    EXPECT_THROW(Linked{scratch.file()}, BadHeap);
  }
}

struct Friedman {
  explicit Friedman(const std::string& path, const Options& options = kOptions) : runtime(path, "friedman", options) {}

  Values results() const {
    Values values;
    for (unsigned thread = 0; thread < kOptions.max_threads; ++thread) {
      if (const Record* record = queue.last_result(thread)) values.emplace_back(record->value());
    }
    return values;
  }

  detail::PlainHeap runtime;
  competitors::FriedmanQueue queue{competitors::DurableNodes(runtime)};
};

TEST(FriedmanQueue, KeepsEachThreadsLastResultAcrossACrash) {
  support::Scratch scratch;
  Friedman friedman(scratch.file());
  for (const char* value : {"a", "b"}) friedman.queue.push(value);
  for (const Values& result : {Values{"a"}, Values{"b"}, Values{}}) {
    pop(friedman.queue);
    EXPECT_EQ(Friedman(scratch.crash_image()).results(), result);
  }
}

// Starts a pop that stalls once it has claimed its node.
std::jthread stalling_pop(Friedman& friedman, std::string& value) {
  const auto fences = [&] { return friedman.runtime.heap().flush_counts().fences; };
  const auto before = fences();
  std::jthread thread([&] {
    machine::requested_stall = std::chrono::milliseconds(50);
    value = pop(friedman.queue);
  });
  while (fences() < before + 2) std::this_thread::yield();
  std::this_thread::sleep_for(std::chrono::milliseconds(5));
  return thread;
}

// This holds wherever the stalling thread has got to.
TEST(FriedmanQueue, DeliversAStalledPopsValueToItsOwnCell) {
  support::Scratch scratch;
  Friedman friedman(scratch.file());
  for (const char* value : {"a", "b", "c"}) friedman.queue.push(value);
  std::string stalled_value;
  std::jthread stalled = stalling_pop(friedman, stalled_value);
  const std::string own_value = pop(friedman.queue);
  if (own_value == "b") {
    EXPECT_EQ(friedman.results(), (Values{"b", "a"}));
  }
  stalled.join();
  EXPECT_EQ(Friedman(scratch.crash_image()).results(), (Values{own_value, stalled_value}));
  EXPECT_EQ(values_of(friedman.queue), Values{"c"});
}

TEST(FriedmanQueue, CanBeEmptiedWhenTheHeapHasNoRoomForAResultCell) {
  const support::Scratch scratch;
  Friedman friedman(scratch.file(), {.size = 64 << 10, .max_threads = 8});
  int count = 0;
  EXPECT_THROW(
      while (true) {
        friedman.queue.push(std::to_string(count));
        ++count;
      },
      HeapFull);
  EXPECT_THROW(while (true) detail::PlainHeap::Access(friedman.runtime).allocate(1), HeapFull);
  EXPECT_GT(count, 100);
  for (int number = 0; number < count; ++number) ASSERT_EQ(pop(friedman.queue), std::to_string(number));
  EXPECT_EQ(pop(friedman.queue), "nothing");
  for (int number = 0; number < count / 2; ++number) friedman.queue.push("again");
}

TEST(FriedmanQueue, ServesMoreThreadsThanItWasMadeFor) {
  const support::Scratch scratch;
  Friedman(scratch.file(), {.size = kOptions.size, .max_threads = 2}).queue.push("first");
  {
    Friedman friedman(scratch.file());
    std::latch all_attached(6);
    support::run_threads(6, [&](unsigned) {
      friedman.queue.push("more");
      all_attached.arrive_and_wait();
      EXPECT_NE(pop(friedman.queue), "nothing");
    });
  }
  Friedman friedman(scratch.file());
  EXPECT_EQ(values_of(friedman.queue), Values{"more"});
}

}  // namespace
}  // namespace montage
