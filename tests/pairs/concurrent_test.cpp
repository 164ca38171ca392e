#include <algorithm>
#include <atomic>
#include <barrier>
#include <random>
#include <set>
#include <string>

#include "crash/linearize.hpp"
#include "pairs/pair_test.hpp"
#include "support/threads.hpp"

namespace harness {
namespace {

using crash::Call;

constexpr std::array kThreadCounts{1U, 2U, 3U, 5U, 8U};

class Concurrent : public PairTest {
 protected:
  // Long enough to be streamed, and unlike any other at both ends.
  static std::string bytes_of(unsigned number) {
    return std::to_string(number) + std::string(300, '-') + std::to_string(number);
  }

  static unsigned number_of(const std::string& bytes) {
    const auto number = static_cast<unsigned>(std::stoul(bytes));
    EXPECT_EQ(bytes, bytes_of(number));
    return number;
  }

  void perform(crash::Operation& operation) {
    const std::string key = key_for(operation.key);
    const std::string argument = bytes_of(operation.argument);
    std::string found;
    bool& result = operation.reply.result;
    operation.began = ++time_;
    if (operation.call == Call::kGet) result = subject_->get(key, found);
    if (operation.call == Call::kInsert) result = subject_->insert(key, argument);
    if (operation.call == Call::kPut) result = subject_->put(key, argument);
    if (operation.call == Call::kRemove) result = subject_->remove(key, found);
    if (operation.call == Call::kPop) result = subject_->pop(found);
    if (operation.call == Call::kPush) {
      subject_->push(argument);
      result = true;
    }
    operation.ended = ++time_;
    if (!found.empty()) operation.reply.value = static_cast<crash::Value>(number_of(found));
  }

  // Random calls on two keys, or a queue; then calls that leave the subject empty for the next history.
  static crash::History plan(unsigned threads, std::mt19937& random) {
    constexpr std::array kMapCalls{Call::kGet, Call::kInsert, Call::kRemove, Call::kPut, Call::kPut};
    constexpr unsigned kCalls = 24;
    crash::History history;
    for (unsigned index = 0; index < kCalls; ++index) {
      const Call call = is_queue() ? (random() % 2 == 0 ? Call::kPush : Call::kPop)
                                   : kMapCalls.at(random() % (traits().has_put ? 5 : 3));
      const bool writes = call == Call::kPush || call == Call::kInsert || call == Call::kPut;
      history.operations.push_back({index % threads, call, static_cast<std::uint8_t>(random() % 2),
                                    static_cast<crash::Value>(writes ? index + 1 : 0)});
    }
    for (unsigned index = 0; index < (is_queue() ? kCalls : 2); ++index) {
      history.operations.push_back(
          {threads, is_queue() ? Call::kPop : Call::kRemove, static_cast<std::uint8_t>(index % 2)});
    }
    return history;
  }

  void perform_share(crash::History& history, unsigned thread) {
    for (crash::Operation& operation : history.operations) {
      if (operation.thread == thread) perform(operation);
    }
  }

  std::atomic<crash::Time> time_ = 0;
};

TEST_P(Concurrent, HistoriesAreLinearizable) {
  std::mt19937 random(1);
  open();
  for (const unsigned threads : kThreadCounts) {
    std::vector<crash::History> histories(30);
    std::ranges::generate(histories, [&] { return plan(threads, random); });
    std::size_t finished = 0;
    std::barrier round(threads, [&]() noexcept { perform_share(histories[finished++], threads); });
    support::run_threads(threads, [&](unsigned thread) {
      for (crash::History& history : histories) {
        perform_share(history, thread);
        round.arrive_and_wait();
      }
    });
    for (crash::History& history : histories) {
      std::ranges::sort(history.operations, {}, &crash::Operation::began);
      ASSERT_NE(crash::linearize(crash::model_of(traits().shape), history, {}).exists, crash::Answer::kNo)
          << threads << " threads";
    }
  }
}

// Every thread puts to and removes one key, or pushes and pops, while one of them syncs.
TEST_P(Concurrent, OnOneHotSpotNothingIsLostOrTakenTwice) {
  constexpr unsigned kCalls = 6000;
  setup_.options.size = std::size_t{32} << 20;
  for (const unsigned threads : kThreadCounts) {
    if (subject_ == nullptr) open();
    std::atomic<std::size_t> added = 0;
    std::vector<std::vector<unsigned>> taken(threads);
    support::run_threads(threads, [&](unsigned thread) {
      std::string found;
      for (unsigned number = thread; number < kCalls; number += threads) {
        const std::string value = bytes_of(number);
        if (is_queue()) subject_->push(value);
        if (is_queue() || (traits().has_put ? subject_->put(key_for(0), value) : subject_->insert(key_for(0), value)))
          ++added;
        if (number % 3 != 0 && take(0, found)) taken[thread].push_back(number_of(found));
        if (thread == 0 && number % 512 == 0) subject_->sync();
      }
    });
    for (std::string found; take(0, found);) taken[0].push_back(number_of(found));
    std::multiset<unsigned> all;
    for (const auto& part : taken) all.insert(part.begin(), part.end());
    EXPECT_EQ(all.size(), added);
    EXPECT_EQ(std::ranges::adjacent_find(all), all.end());
    EXPECT_EQ(contents(), Contents{});
  }
}

INSTANTIATE_TEST_SUITE_P(, Concurrent, PairTest::everywhere(), PairTest::name_of);

class Disjoint : public PairTest {};

TEST_P(Disjoint, ThreadsOnTheirOwnKeysDoNotDisturbEachOther) {
  constexpr unsigned kThreads = 5;
  constexpr unsigned kItems = 6000;
  open();
  support::run_threads(kThreads, [&](unsigned thread) {
    std::string found;
    for (unsigned number = thread; number < kItems; number += kThreads) {
      ASSERT_TRUE(subject_->insert(key_for(number), std::to_string(number)));
      const unsigned earlier = number / kThreads / 2 * kThreads + thread;
      if (number / kThreads % 2 == 0) continue;
      ASSERT_TRUE(subject_->remove(key_for(earlier), found));
      ASSERT_EQ(found, std::to_string(earlier));
    }
  });
  Contents expected;
  for (unsigned number = kItems / 2; number < kItems; ++number)
    expected.emplace_back(key_for(number), std::to_string(number));
  std::ranges::sort(expected);
  EXPECT_EQ(contents(), expected);
}

INSTANTIATE_TEST_SUITE_P(, Disjoint, PairTest::where([](const Traits& traits) {
                           return traits.shape == Shape::kMap || traits.shape == Shape::kOrderedMap;
                         }),
                         PairTest::name_of);

}  // namespace
}  // namespace harness
