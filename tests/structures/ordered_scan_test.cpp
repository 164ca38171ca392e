#include <algorithm>
#include <atomic>
#include <random>
#include <string>

#include "pairs/pair_test.hpp"
#include "structures/ordered_maps.hpp"
#include "support/threads.hpp"

namespace harness {
namespace {

using ordered_maps::padded;

// Every fourth key stays, though its value is replaced. The others come and go. A value begins with its key.
class Scan : public PairTest {
 protected:
  static constexpr std::uint64_t kKeys = 96;
  static bool stays(std::uint64_t number) { return number % 4 == 0; }

  void update(std::uint64_t number, bool add) {
    std::string value = padded(number) + std::string(number, '.');
    stays(number) || add ? subject_->put(padded(number), value) : subject_->remove(padded(number), value);
  }

  // Updates between the steps of a scan reach the races that threads seldom do.
  template <class Meanwhile>
  void check_scan(std::uint64_t from, std::size_t limit, Meanwhile meanwhile) {
    std::uint64_t next = from;
    const auto expect_none_passed_over = [&](std::uint64_t end) {
      for (; next < end; ++next) EXPECT_FALSE(stays(next)) << next << " was passed over";
    };
    std::size_t visits = 0;
    const std::size_t count = subject_->scan(padded(from), limit, [&](std::string_view key, std::string_view value) {
      const std::uint64_t number = std::stoull(std::string(key));
      EXPECT_GE(number, next);
      EXPECT_EQ(value, padded(number) + std::string(number, '.'));
      expect_none_passed_over(number);
      ++next;
      ++visits;
      meanwhile(number);
    });
    EXPECT_EQ(count, visits);
    EXPECT_LE(count, limit);
    if (count < limit) expect_none_passed_over(kKeys);
  }

  void SetUp() override {
    open();
    for (std::uint64_t step = 0; step < kKeys; ++step) update(step * 37 % kKeys, true);
  }
};

TEST_P(Scan, AscendsAndMissesNothingThatStaysUnderOtherThreads) {
  std::atomic<unsigned> writers = 2;
  support::run_threads(3, [&](unsigned thread) {
    std::mt19937 random(thread);
    if (thread == 0) {
      do check_scan(random() % kKeys, random() % kKeys, [](std::uint64_t) {});
      while (writers != 0 && !HasFailure());
      return;
    }
    for (int step = 0; step < 3000; ++step) update(random() % kKeys, random() % 2 == 0);
    --writers;
  });
}

TEST_P(Scan, AscendsAndMissesNothingThatStaysUnderUpdatesAroundIt) {
  std::mt19937 random(1);
  for (int scan = 0; scan < 30; ++scan) {
    check_scan(random() % 8, kKeys, [&](std::uint64_t at) {
      for (int step = 0; step < 4; ++step) update((at + kKeys - 3 + random() % 7) % kKeys, random() % 2 == 0);
    });
  }
}

INSTANTIATE_TEST_SUITE_P(, Scan,
                         PairTest::where([](const Traits& traits) { return traits.shape == Shape::kOrderedMap; }),
                         PairTest::name_of);

}  // namespace
}  // namespace harness
