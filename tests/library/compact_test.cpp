#include <gtest/gtest.h>

#include <array>
#include <atomic>
#include <map>
#include <optional>
#include <random>
#include <string>
#include <utility>
#include <vector>

#include <montage/montage.hpp>

#include "library/files.hpp"
#include "support/scratch.hpp"
#include "support/threads.hpp"

namespace montage {
namespace {

using std::string;

class Compact : public testing::Test {
 protected:
  using Items = std::map<int, string>;

  static constexpr std::size_t kSize = std::size_t{4} << 20;

  static string value_for(int number, std::size_t bytes = 1000) {
    string value = "<" + std::to_string(number) + ">";
    value.resize(bytes, '.');
    return value;
  }

  // The message, or nothing if there was room.
  static string refusal_of(const auto& update) {
    try {
      update();
      return {};
    } catch (const HeapFull& full) {
      return full.what();
    }
  }

  static bool advises(const string& refusal) { return refusal.find("compact()") != string::npos; }

  Map<int, string> map(const string& name = "map") { return store_->map<int, string>(name); }
  string refusal_of_size(std::size_t bytes) {
    return refusal_of([&] { map().put(-1, string(bytes, 'v')); });
  }

  void reopen() {
    store_.reset();
    store_.emplace(scratch_.file());
  }

  // Fills the heap, calling between(number) after each item, and then removes all but one item in ten.
  void scatter(const auto& between) {
    int count = 0;
    refusal_of([&] {
      for (;; between(count++)) map().put(count, value_for(count));
    });
    for (int key = 0; key <= count; ++key) {
      if (key % 10 != 0) map().remove(key);
    }
  }

  Items items(const string& name = "map") {
    Items all;
    map(name).for_each([&](int key, std::string_view value) { EXPECT_TRUE(all.emplace(key, value).second); });
    return all;
  }

  support::Scratch scratch_;
  std::optional<Store> store_{std::in_place, scratch_.file(), Options{.size = kSize}};
};

// The parameter is whether the heap is reopened first, so that no structure is open.
class CompactEveryKind : public Compact, public testing::WithParamInterface<bool> {};

TEST_P(CompactEveryKind, FreesAFullHeapAndKeepsAllThatIsInIt) {
  std::vector<string> queued;
  scatter([&](int number) {
    if (number % 20 == 0) {
      store_->queue<string>("queue").push(value_for(number));
      queued.push_back(value_for(number));
    }
    if (number % 30 == 0) store_->ordered_map<int, string>("ordered").put(number, value_for(number));
    if (number % 50 == 0) {  // so that queues' first items and the catalog's entries lie all over the heap
      store_->queue<string>(value_for(number, 250)).push(value_for(number));
    }
  });
  const Items before = items();
  EXPECT_PRED1(advises, refusal_of_size(kSize * 2 / 3));
  if (GetParam()) reopen();
  store_->compact();
  EXPECT_EQ(items(), before);
  EXPECT_EQ(refusal_of_size(kSize * 2 / 3), "");
  map().remove(-1);

  store_.reset();
  EXPECT_NO_THROW(inspect(scratch_.file()));
  reopen();
  EXPECT_EQ(items(), before);
  for (const string& value : queued) ASSERT_EQ(store_->queue<string>("queue").pop(), value);
  EXPECT_EQ(store_->queue<string>("queue").size(), 0);
  int next = 0;
  store_->ordered_map<int, string>("ordered").scan(0, kSize, [&](int key, std::string_view value) {
    EXPECT_EQ(std::pair(key, string(value)), std::pair(next, value_for(next)));
    next += 30;
  });
  EXPECT_GT(next, 3000);
  EXPECT_EQ(store_->queue<string>(value_for(3000, 250)).pop(), value_for(3000));
}

INSTANTIATE_TEST_SUITE_P(, CompactEveryKind, testing::Bool());

TEST_F(Compact, IsAdvisedExactlyWhenItThenMakesRoom) {
  std::mt19937 random(1);
  std::map<bool, int> advised;
  for (int trial = 0; trial < 24; ++trial) {
    store_.emplace(scratch_.directory(), Options{.size = std::size_t{1} << 20, .temporary = true});
    const std::array<std::size_t, 3> sizes{1 + random() % 500, 1 + random() % 3000, 1 + random() % 30'000};
    int count = 0;
    refusal_of([&] {
      for (;; ++count) map().put(count, string(sizes[random() % 20 / 9], 'v'));
    });
    const unsigned percent_kept = 20 + random() % 81;
    for (int key = 0; key < count; ++key) {
      if (random() % 100 >= percent_kept) map().remove(key);
    }
    const std::size_t wanted = 1 + random() % 600'000;
    const string refusal = refusal_of_size(wanted);
    if (refusal.empty()) continue;
    ++advised[advises(refusal)];
    store_->compact();
    const string afterwards = refusal_of_size(wanted);
    EXPECT_EQ(afterwards.empty(), advises(refusal)) << trial << ": " << refusal;
    EXPECT_FALSE(advises(afterwards)) << trial;
  }
  EXPECT_GE(advised[true], 3);
  EXPECT_GE(advised[false], 3);
}

TEST_F(Compact, LeavesPayloadsOfYourOwnWhereTheyAreAndCountsOnNoneMoving) {
  std::vector<const int*> own;
  scatter([&](int number) {
    if (number % 30 != 0) return;
    NbMontage::Operation operation(store_->runtime());
    const int* payload = operation.pnew_with(number, value_for(number));
    operation.commit();
    own.push_back(payload);
  });
  const string refusal = refusal_of_size(kSize / 4);
  EXPECT_TRUE(!refusal.empty() && !advises(refusal)) << refusal;
  store_->compact();
  EXPECT_NE(refusal_of_size(kSize / 4), "");
  for (std::size_t index = 0; index < own.size(); ++index) ASSERT_EQ(*own[index], 30 * index);
}

TEST_P(CompactEveryKind, VouchesForNoDamagedItem) {
  constexpr int kVictim = 3000;
  scatter([](int) {});
  Items before = items();
  if (GetParam()) {
    store_.reset();
    string heap = support::read_file(scratch_.file());
    heap[heap.find(value_for(kVictim)) + 500] ^= 1;
    support::write_file(scratch_.file(), heap);
    reopen();
  } else {
    map().read(kVictim, [](std::string_view value) { const_cast<char&>(value[500]) ^= 1; });
  }
  store_->compact();
  if (GetParam()) {
    EXPECT_THROW(map().get(kVictim), BadHeap);
  }
  EXPECT_EQ(refusal_of_size(kSize / 2), "");
  reopen();
  EXPECT_THROW(map().get(kVictim), BadHeap);
  before.erase(kVictim);
  for (const auto& [key, value] : before) ASSERT_EQ(map().get(key), value);
}

TEST_F(Compact, IsAdvisedToATransactionAndRefusedInsideOne) {
  scatter([](int) {});
  const auto numbers = map();
  const auto put_large = [&] {
    store_->transact([&](Transaction& tx) { tx.put(numbers, -1, string(kSize / 2, 'v')); });
  };
  EXPECT_PRED1(advises, refusal_of(put_large));
  EXPECT_THROW(store_->transact([&](Transaction&) { store_->compact(); }), Error);
  store_->compact();
  EXPECT_EQ(refusal_of(put_large), "");
}

TEST_F(Compact, RunsBesideOtherThreadsUpdates) {
  const auto queue = store_->queue<string>("queue");
  const auto numbers = map();
  int pushed = 0;
  scatter([&](int number) {
    if (number % 10 != 0) return;
    queue.push(value_for(pushed));
    ++pushed;
  });
  Items expected = items();
  int popped = 0;
  std::atomic<bool> compacted = false;
  support::run_threads(4, [&](unsigned thread) {
    std::mt19937 random(thread);
    for (int step = 0; thread >= 2 && step < 5; ++step) store_->compact();
    if (thread == 2) compacted = true;
    while (thread == 0 && !compacted) {
      const auto pop = [&](Transaction& tx) { return tx.pop(queue); };
      ASSERT_EQ(popped % 2 == 0 ? queue.pop() : store_->transact(pop), value_for(popped));
      ++popped;
      queue.push(value_for(pushed++));
    }
    while (thread == 1 && !compacted) {
      const int key = static_cast<int>(random() % expected.size()) * 10;
      ASSERT_EQ(numbers.remove(key), expected.at(key));
      ASSERT_TRUE(numbers.put(key, expected[key] = value_for(static_cast<int>(random() % 1000))));
    }
  });
  reopen();
  EXPECT_EQ(items(), expected);
  while (const auto value = store_->queue<string>("queue").pop()) ASSERT_EQ(*value, value_for(popped++));
  EXPECT_EQ(popped, pushed);
}

}  // namespace
}  // namespace montage
