// No ordinary call fills the heap or starves, and a walk shows the present.
#include <gtest/gtest.h>

#include <atomic>
#include <chrono>
#include <functional>
#include <latch>
#include <random>
#include <set>
#include <thread>
#include <vector>

#include <montage/classic/locked/locked_hash_table.hpp>
#include <montage/classic/locked/locked_queue.hpp>
#include <montage/indexes/btree/btree.hpp>
#include <montage/policies/locked.hpp>
#include <montage/store/seeded_hash.hpp>
#include <montage/store/store_core.hpp>

#include "library/bank.hpp"
#include "support/threads.hpp"

namespace support {
namespace {

using montage::Transaction;
using std::string;
using std::string_view;
using Step = std::function<void()>;

constexpr montage::Options kOptions{.size = 2 << 20, .epoch_length = {}, .max_threads = 16, .temporary = true};

class Ordinary : public testing::Test, public Bank {
 protected:
  // A thread that is inside a visitor for as long as this lives.
  class Reader {
   public:
    explicit Reader(const Bank& bank)
        : thread_([&] {
            bank.accounts.read("0", [&](long) {
              inside_.count_down();
              done_.wait();
            });
          }) {
      inside_.wait();
    }
    ~Reader() { done_.count_down(); }

   private:
    std::latch inside_{1};
    std::latch done_{1};
    std::jthread thread_;
  };

  Ordinary() : Bank("/dev/shm", kOptions) { accounts.put("0", 0); }

  // Fills the heap with notes, and returns how many.
  int fill(std::size_t bytes) {
    int count = 0;
    EXPECT_THROW(for (;; ++count) notes.put(count, string(bytes, 'n')), montage::HeapFull);
    return count;
  }
};

TEST_F(Ordinary, NoWalkHoldsWhatIsReplacedMeanwhileNorDoesOneWithinAnother) {
  constexpr int kItems = 400;
  for (int item = 0; item < kItems; ++item) {
    accounts.put(std::to_string(item), 0);
    notes.put(item, "");
    log.push("");
  }
  const auto pages = store.map<int, string>("pages");
  const std::vector<std::function<void(const Step&)>> walks{
      [&](const Step& step) { accounts.for_each([&](auto...) { step(); }); },
      [&](const Step& step) { notes.scan(0, kItems, [&](auto...) { step(); }); },
      [&](const Step& step) { log.for_each([&](auto) { step(); }); }};
  const std::vector<std::function<void(const Step&)>> surroundings{
      [&](const Step& walk) { walk(); }, [&](const Step& walk) { accounts.read("0", [&](long) { walk(); }); },
      [&](const Step& walk) { notes.scan(0, 1, [&](auto...) { accounts.read("0", [&](long) { walk(); }); }); }};
  for (const auto& within : surroundings) {
    for (const auto& walk : walks) {
      int steps = 0;
      EXPECT_NO_THROW(within([&] { walk([&] { pages.put(++steps % 3, string(12'000, 'p')); }); }));
      EXPECT_EQ(steps, kItems);
    }
  }
}

// Makes a call whose function lets `rival` finish in each run, unless that has to wait. Returns the runs.
int runs_beside(const Step& rival, const std::function<void(const Step&)>& call) {
  constexpr int kTooMany = 100;
  std::atomic<int> runs = 0;
  std::atomic<int> answered = 0;
  const std::jthread other([&](const std::stop_token& stop) {
    for (; !stop.stop_requested() && runs < kTooMany; std::this_thread::yield()) {
      if (const int run = runs; run != answered) rival(), answered = run;
    }
  });
  call([&] {
    const int run = ++runs;
    for (int nap = 0; nap < 20 && answered != run; ++nap) std::this_thread::sleep_for(std::chrono::milliseconds(1));
  });
  return runs;
}

TEST_F(Ordinary, ASlowUpdateFinishesBesideQuickOnes) {
  std::atomic<long> quick = 0;
  const auto rival = [&] { accounts.update("0", [](auto old) { return *old + 1; }), ++quick; };
  const auto update = [&](const Step& dawdle) {
    accounts.update("0", [&](auto old) { return dawdle(), *old + 1000; });
  };
  EXPECT_LT(runs_beside(rival, update), 100);
  EXPECT_EQ(accounts.get("0"), 1000 + quick);
}

TEST(LargeValue, IsTakenThoughOthersKeepReplacingIt) {
  montage::detail::StoreCore core("/dev/shm", {.size = 16 << 20, .epoch_length = {}, .temporary = true});
  auto& map = core.map("map", "bytes");
  auto& queue = core.queue("queue", "bytes");
  const string large(400'000, 'l');
  map.put("key", large);
  queue.push(large);
  const auto remove = [&](const Step& copy) { EXPECT_TRUE(map.remove("key", [&](auto...) { copy(); })); };
  EXPECT_LT(runs_beside([&] { map.put("key", large); }, remove), 100);
  const auto pop = [&](const Step& copy) { EXPECT_TRUE(queue.pop([&](auto...) { copy(); })); };
  EXPECT_LT(runs_beside([&] { queue.push(large), queue.pop([](auto...) {}); }, pop), 100);
}

TEST(LargeValue, IsCopiedOnceWhateverHappensToItsNeighbours) {
  montage::NbMontage runtime("/dev/shm", kOptions);
  montage::BTree tree{montage::NbMontagePolicy(runtime)};
  tree.put("large", "value");
  int copies = 0;
  const auto copy = [&](const montage::Record&) {
    if (++copies < 5) tree.put("neighbour", "1");
  };
  EXPECT_TRUE(tree.remove(
      "large", [](string_view) {}, copy));
  EXPECT_EQ(copies, 1);
}

TEST_F(Ordinary, APutWaitsForRoomThatAReaderHoldsWhileOthersWrite) {
  constexpr std::size_t kBytes = 60'000;  // under a sixteenth of the heap
  const int count = fill(kBytes);
  std::optional<Reader> reader(std::in_place, *this);
  notes.remove(0);
  const std::jthread writer([&](const std::stop_token& stop) {
    const auto end = std::chrono::steady_clock::now() + std::chrono::milliseconds(200);
    while (std::chrono::steady_clock::now() < end && !stop.stop_requested()) accounts.put("0", 1);
    reader.reset();
  });
  EXPECT_NO_THROW(notes.put(count, string(kBytes, 'n')));
}

TEST_F(Ordinary, ABodySeesHeapFullOnlyIfItIsFinal) {
  const int count = fill(10'000);
  std::optional<Reader> reader(std::in_place, *this);
  for (int key = 0; key < count / 2; ++key) notes.remove(key);
  int runs = 0;
  int refusals = 0;
  const auto put = [&](Transaction& tx, std::size_t bytes) {
    try {
      tx.put(notes, 0, string(bytes, 'n'));
    } catch (const std::exception&) {
      ++refusals;
    }
  };
  store.transact([&](Transaction& tx) {
    if (++runs == 5) reader.reset();
    put(tx, 10'000);
  });
  EXPECT_GE(runs, 5);
  EXPECT_EQ(refusals, 0);
  store.transact([&](Transaction& tx) { put(tx, kOptions.size * 3 / 4), tx.remove(notes, 0); });
  EXPECT_GE(refusals, 1);
  EXPECT_FALSE(notes.contains(0));
}

TEST_F(Ordinary, AHeapFullOfLiveItemsIsNotWaitedOnThoughAReaderHoldsNodes) {
  const int count = fill(10'000);
  const Reader reader(*this);
  for (int key = 0; key < count; ++key) store.transact([&](Transaction& tx) { tx.get(notes, key); });
  EXPECT_TRUE(is_refused([&] { notes.put(-1, string(10'000, 'n')); }, "remove something"));
}

TEST_F(Ordinary, CompactionSaysWhatHoldsItUp) {
  for (int key = fill(400); key-- != 0;) {
    if (key % 4 != 0) notes.remove(key);
  }
  const auto put = [&] { notes.put(-1, string(100'000, 'n')); };
  EXPECT_TRUE(is_refused(put, "call compact()"));
  accounts.read("0", [&](long) { EXPECT_TRUE(is_refused([&] { store.compact(); }, "inside a visitor")); });
  {
    const Reader reader(*this);
    store.compact();
    EXPECT_TRUE(is_refused(put, "held up the last compaction"));
  }
  store.compact();
  EXPECT_NO_THROW(put());
}

TEST_F(Ordinary, AScanGoesAsOneOfAStandardMapWouldWhileItsVisitorUpdates) {
  std::mt19937 random(1);
  std::map<int, string> model;
  for (int key = 0; key < 1000; key += 2) notes.put(key, model[key] = "first");
  for (int round = 0; round < 5; ++round) {
    int last = -1;
    notes.for_each([&](int key, string_view value) {
      const auto next = model.upper_bound(std::exchange(last, key));
      ASSERT_EQ(key, next->first);
      ASSERT_EQ(value, next->second);
      for (unsigned changes = random() % 4; changes != 0; --changes) {
        const int near = std::min<int>(key + static_cast<int>(random() % 8), 999);
        if (random() % 2 == 0)
          notes.put(near, model[near] = std::to_string(random()));
        else
          notes.remove(near), model.erase(near);
      }
    });
    EXPECT_EQ(model.upper_bound(last), model.end());
  }
}

TEST_F(Ordinary, AWalkOfAMapOrAQueueShowsNothingThatItsVisitorHasReplacedOrRemoved) {
  constexpr int kItems = 60;
  for (int item = 0; item < kItems; ++item) accounts.put(std::to_string(item), 0), log.push(std::to_string(item));
  long visits = 0;
  accounts.for_each([&](string_view, long value) {
    EXPECT_EQ(value, visits++);
    for (int item = 0; item < kItems; ++item) {
      visits < kItems / 2 ? void(accounts.put(std::to_string(item), visits))
                          : void(accounts.remove(std::to_string(item)));
    }
  });
  EXPECT_EQ(visits, kItems / 2);
  visits = 0;
  log.for_each([&](string_view entry) {
    EXPECT_EQ(entry, std::to_string(2 * visits++));
    log.pop(), log.push(*log.pop());
  });
  EXPECT_EQ(visits, kItems / 2);
}

TEST_F(Ordinary, AQueueIsNeverSaidToBeLongerThanItHasBeen) {
  std::atomic<bool> done = false;
  run_threads(2, [&](unsigned thread) {
    for (int round = 0; thread == 0 && round < 30'000; ++round) log.push(""), log.pop();
    if (thread == 0) done = true;
    while (!done) ASSERT_LE(log.size(), 1U);
  });
}

TEST_F(Ordinary, TheStoresOwnTagsAreRefusedToOthers) {
  const montage::Tag reserved{40'000};
  EXPECT_TRUE(is_refused([&] { montage::NbMontage::Operation(store.runtime(), reserved); }, "below 32768"));
  EXPECT_TRUE(is_refused([&] { store.runtime().recover<int>(reserved); }, "below 32768"));
}

// 64 keys to a value on average. One with 160 has a chance of 10^-23.
TEST(SeededHash, SpreadsEveryFamilyOfKeysInItsFirstAndLastBitsAndDiffersBetweenMaps) {
  const montage::detail::SeededHash hash;
  const montage::detail::SeededHash another;
  constexpr std::uint64_t kValues = 64;
  const auto bytes_of = [](auto number) { return string(reinterpret_cast<const char*>(&number), sizeof number); };
  const auto shard = [next = 0L](const auto& shards) mutable {
    while (shards(std::to_string(++next)) % kValues != 0) {
    }
    return std::to_string(next);
  };
  std::vector<std::function<string(std::uint64_t)>> families{
      [&](std::uint64_t index) { return bytes_of(static_cast<std::uint16_t>(index)); },
      [&](std::uint64_t index) { return bytes_of(static_cast<std::uint32_t>(index << 20)); },
      [&](std::uint64_t index) { return bytes_of(index << 52); },
      [&](std::uint64_t index) { return string(index, '\0'); },
      [&](std::uint64_t index) {
        return string(index / 64, 'k') + char(128 + index % 64) + string(63 - index / 64, 'k');
      },
      [shard = shard](std::uint64_t) mutable { return shard(std::hash<string>()); },
      [&, shard = shard](std::uint64_t) mutable { return shard(another); }};
  for (const auto& key_of : families) {
    std::vector<int> counts(2 * kValues);
    std::set<std::uint64_t> hashes;
    for (std::uint64_t index = 0; index < 64 * kValues; ++index) {
      const std::uint64_t hashed = *hashes.insert(hash(key_of(index))).first;
      ++counts[hashed % kValues];
      ++counts[kValues + (hashed >> 58)];
    }
    EXPECT_EQ(hashes.size(), 64 * kValues);
    EXPECT_LT(std::ranges::max(counts), 160);
  }
}

TEST(Locked, AFunctionThatCallsItsOwnStructureGetsAnError) {
  using Policy = montage::LockedNbMontagePolicy;
  montage::NbMontage runtime("/dev/shm", kOptions);
  montage::LockedHashTable<Policy> table(Policy(runtime, montage::Tag{1}), 16);
  montage::LockedQueue<Policy> queue(Policy(runtime, montage::Tag{2}));
  table.put("a", "1");
  const string_view keys[] = {"a"};
  const auto put = [&](const auto&) { table.put("a", "2"); };
  EXPECT_TRUE(is_refused([&] { table.transact(keys, put); }, "under a structure's locks"));
  EXPECT_TRUE(is_refused([&] { table.get("a", put); }, "under a structure's locks"));
  EXPECT_TRUE(is_refused([&] { table.for_each(put); }, "under a structure's locks"));
  table.get("a", [&](string_view value) { queue.push(value); });
  EXPECT_TRUE(is_refused([&] { queue.for_each([&](const auto&) { queue.push(""); }); }, "under a structure's locks"));
  EXPECT_TRUE(queue.pop([](string_view value) { EXPECT_EQ(value, "1"); }));
}

}  // namespace
}  // namespace support
