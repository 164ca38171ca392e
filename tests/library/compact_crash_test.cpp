// Compaction on the simulator: cut short at any point, beside other threads, and beside one that has stopped.
#include <gtest/gtest.h>

#include <algorithm>
#include <optional>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#include <montage/montage.hpp>
#include <montage/store/catalog.hpp>

#include "crash/checker.hpp"

namespace harness::crash {
namespace {

using montage::machine::Thread;
using std::string;

// It compacts before its structure is opened, and at each sync.
template <Shape kShape>
class Compacting final : public Subject {
  static constexpr bool kIsQueue = kShape == Shape::kQueue;
  using Map = std::conditional_t<kShape == Shape::kOrderedMap, montage::OrderedMap<string, string>,
                                 montage::Map<string, string>>;

 public:
  static inline std::uint64_t moves = 0;  // syncs after which the first item lay elsewhere

  explicit Compacting(const Setup& setup) : store_(setup.path, setup.options) {
    store_.compact();
    if constexpr (kIsQueue) {
      queue_ = store_.queue<string>("items");
    } else if constexpr (kShape == Shape::kOrderedMap) {
      map_ = store_.ordered_map<string, string>("items");
    } else {
      map_ = store_.map<string, string>("items");
    }
  }

  bool get(std::string_view key, string& value) override { return take(map_->get(key), value); }
  bool remove(std::string_view key, string& value) override { return take(map_->remove(key), value); }
  bool insert(std::string_view key, std::string_view value) override { return map_->insert(key, value); }
  bool put(std::string_view key, std::string_view value) override { return map_->put(key, value); }
  void push(std::string_view value) override { queue_->push(value); }
  bool pop(string& value) override { return take(queue_->pop(), value); }

  void sync() override {
    const auto before = first_item();
    store_.compact();
    const auto after = first_item();
    moves += before.first == after.first && before.second != after.second ? 1 : 0;
    store_.sync();
  }

  void for_each(const Visit& visit) override {
    kIsQueue ? queue_->for_each([&](std::string_view value) { visit({}, value); }) : map_->for_each(visit);
  }

  BlockCensus census() override {
    BlockCensus census{montage::detail::system_of(store_.runtime()).heap().allocated_blocks(), {}};
    const auto entries = std::erase_if(census.allocated, [](const void* block) {
      return static_cast<const montage::detail::PayloadHeader*>(block)->tag() == montage::detail::Catalog::kTag;
    });
    if (entries != 1) census.allocated.push_back(nullptr);
    for_each([&](std::string_view key, std::string_view value) {
      const std::size_t key_size = kIsQueue ? montage::detail::ByteQueue::kKeySize : key.size();
      census.owned.push_back(value.data() - key_size - montage::detail::kKeyOffset);
    });
    return census;
  }

 private:
  static bool take(const std::optional<string>& found, string& value) {
    value = found.value_or("");
    return found.has_value();
  }

  std::pair<string, const void*> first_item() {
    std::pair<string, const void*> first{};
    for_each([&](std::string_view, std::string_view value) {
      if (first.second == nullptr) first = {string(value), value.data()};
    });
    return first;
  }

  montage::Store store_;
  std::optional<Map> map_;
  std::optional<montage::Queue<string>> queue_;
};

template <Shape kShape>
void check_compacting(const Campaign& campaign) {
  const Pair pair{
      "store",
      "nbmontage",
      {.shape = kShape == Shape::kQueue ? Shape::kQueue : Shape::kMap,
       .guarantee = Guarantee::kBuffered,
       .runs_on_disk = true},
      [](const Setup& setup) -> std::unique_ptr<Subject> { return std::make_unique<Compacting<kShape>>(setup); }};
  Compacting<kShape>::moves = 0;
  EXPECT_EQ(check(pair, campaign).violation, "");
  EXPECT_GT(Compacting<kShape>::moves, campaign.crashes / 100);
}

TEST(Compact, KeepsAMapsPrefix) { check_compacting<Shape::kMap>({.crashes = 1500}); }
TEST(Compact, KeepsAnOrderedMapsPrefix) { check_compacting<Shape::kOrderedMap>({.crashes = 1000}); }
TEST(Compact, KeepsAMapsPrefixOnADisk) { check_compacting<Shape::kMap>({.crashes = 500, .on_disk = true}); }
TEST(Compact, KeepsAQueuesPrefix) { check_compacting<Shape::kQueue>({.crashes = 1500}); }
TEST(Compact, KeepsAQueuesPrefixOnADisk) { check_compacting<Shape::kQueue>({.crashes = 500, .on_disk = true}); }

constexpr int kQueued = 3;

// Each item of the queue is alone in its slab, with room below.
montage::Queue<int> scattered_queue(montage::Store& store) {
  const auto filler = store.map<int, int>("filler");
  const auto queue = store.queue<int>("queue");
  for (int key = 0; key < 8 * (kQueued + 1); ++key) {
    key % 8 == 7 && key > 8 ? queue.push(key / 8 - 1) : static_cast<void>(filler.put(key, key));
  }
  for (int key = 0; key < 8 * (kQueued + 1); ++key) filler.remove(key);
  return queue;
}

constexpr montage::Options kSmall{.size = std::size_t{16} << 10, .epoch_length = {}, .max_threads = 6};

// A pop and a move of one item must not both succeed, which would bring the item back at the next opening.
TEST(Compact, AndAPopNeverBothHaveAnItem) {
  for (unsigned seed = 0; seed < 1500; ++seed) {
    const simulator::Storage storage(montage::machine::Medium::kPersistentMemory, seed);
    bool sound = false;
    const simulator::Outcome outcome = simulator::run({.seed = seed, .burst = 1 + seed % 7, .park_length = 400}, [&] {
      std::optional<montage::Store> store(std::in_place, "heap", kSmall);
      const auto queue = scattered_queue(*store);
      bool in_order = true;
      {
        const Thread mover([&] { store->compact(); });
        const montage::machine::Atomic<int> idle{0};
        for (unsigned step = 0; step < seed / 2; ++step) idle.load();
        const bool transacts = seed % 2 == 1;
        simulator::park_after(1 + seed % (transacts ? 97 : 29));
        const auto pop_all = [&](const auto& pop) {
          in_order = true;
          for (int item = 0; item < kQueued; ++item) in_order &= pop() == item;
        };
        if (!transacts) pop_all([&] { return queue.pop(); });
        if (transacts) store->transact([&](montage::Transaction& tx) { pop_all([&] { return tx.pop(queue); }); });
      }
      store.reset();
      sound = in_order && montage::Store("heap", kSmall).queue<int>("queue").size() == 0;
    });
    ASSERT_TRUE(sound) << "seed " << seed << ": " << outcome.message;
  }
}

// The walk has stalled for so long that what is made meanwhile is freed without regard to it.
TEST(Compact, LeavesAStalledWalkOfAQueueNoFreedCopy) {
  const simulator::Storage storage(montage::machine::Medium::kPersistentMemory, 1);
  std::vector<int> seen;
  seen.reserve(kQueued + 4);  // outside the simulation, whose memory ends with it
  const simulator::Outcome outcome = simulator::run({.timeout = 50'000, .step_limit = 100'000'000}, [&] {
    montage::Store store("heap", kSmall);
    const auto queue = scattered_queue(store);
    const auto filler = store.map<int, int>("filler");
    const auto churn = [&] {
      for (int count = 0; count < 1000; ++count) filler.put(count % 4, -1);
    };
    store.compact();  // or the stalled walk would hold the room
    for (int key = 0; key < 40; ++key)
      key % 10 == 9 ? queue.push(kQueued + key / 10) : static_cast<void>(filler.put(key, -1));
    for (int key = 0; key < 40; ++key) filler.remove(key);
    store.sync();
    // A reader keeps the compaction from starting until the walk has stalled.
    montage::machine::Atomic<int> stage{0};
    const auto await = [&](int wanted) {
      while (stage.load() < wanted) montage::machine::relax();
    };
    const Thread reader([&] {
      filler.put(-1, -1);
      filler.read(-1, [&](int) {
        stage.store(1);
        await(2);
      });
    });
    await(1);
    std::optional<Thread> mover(std::in_place, [&] { store.compact(); });
    for (int step = 0; step < 5000; ++step) stage.load();
    queue.for_each([&](int item) {
      if (item != 0) return seen.push_back(item);
      const Thread other([&] {
        churn();
        stage.store(2);
        mover.reset();
        while (queue.pop()) churn();
      });
    });
  });
  ASSERT_EQ(outcome.message, "");
  EXPECT_LT(seen.size(), kQueued + 3);
  EXPECT_TRUE(std::ranges::is_sorted(seen) && std::ranges::count(seen, -1) == 0);
}

TEST(Compact, MovesNothingWhileAnOperationWouldKeepTheOriginals) {
  const simulator::Storage storage(montage::machine::Medium::kPersistentMemory, 1);
  bool stayed = true;
  const simulator::Outcome outcome = simulator::run({}, [&] {
    montage::Store store("heap", kSmall);
    const auto queue = scattered_queue(store);
    queue.for_each([&](const int& item) {
      {
        const Thread mover([&] { store.compact(); });
      }
      queue.for_each([&](const int& again) { stayed &= (again == item) == (&again == &item); });
    });
  });
  EXPECT_TRUE(outcome.ending == simulator::Ending::kFinished && stayed) << outcome.message;
}

TEST(Dissolving, HidesNoSlabThatIsEmptiedWhileItStalls) {
  for (unsigned step = 1; step < 300; ++step) {
    const simulator::Storage storage(montage::machine::Medium::kPersistentMemory, step);
    const simulator::Outcome outcome = simulator::run({.seed = step}, [&] {
      montage::detail::Heap heap("heap", "test", kSmall);
      heap.finish_recovery();
      std::vector<void*> blocks;
      while (void* block = heap.try_allocate(0, 256)) blocks.push_back(block);
      const auto free_every_other = [&](std::size_t index) {
        for (; index < blocks.size(); index += 2) heap.free(0, blocks[index], 256);
        heap.empty_caches(0);
      };
      free_every_other(0);
      bool done = false;
      const Thread dissolver([&] {
        simulator::freeze_after(step);
        heap.dissolve_empty_slabs(1);
        done = true;
      });
      while (!done && simulator::frozen_thread() == 0) montage::machine::relax();
      free_every_other(1);
      void* large = heap.allocate_at_any_cost(0, 8192);
      heap.free(0, large, 8192);
      heap.empty_caches(0);
      for (std::size_t count = 0; count < blocks.size(); ++count) heap.allocate_at_any_cost(0, 256);
      simulator::crash();
    });
    ASSERT_EQ(outcome.message, "") << "step " << step;
  }
}

TEST(Compact, StopsNoOtherThreadWhereverItStopsItself) {
  unsigned step = 1;
  for (bool froze = true; froze; step += 3) {
    const simulator::Storage storage(montage::machine::Medium::kPersistentMemory, step);
    bool sound = true;
    const simulator::Outcome outcome = simulator::run({.seed = step}, [&] {
      montage::Store store("heap", kSmall);
      const auto queue = scattered_queue(store);
      const auto map = store.map<int, int>("filler");
      map.put(0, 0);
      bool done = false;
      const Thread mover([&] {
        simulator::freeze_after(step);
        store.compact();
        done = true;
      });
      while (!done && simulator::frozen_thread() == 0) montage::machine::relax();
      froze = !done;
      for (int item = 0; item < 20; ++item) {
        queue.push(kQueued + item);
        sound &= queue.pop() == item && map.remove(0) == item && map.put(0, item + 1);
      }
      store.sync();
      simulator::crash();
    });
    ASSERT_TRUE(outcome.ending == simulator::Ending::kCrashed && sound) << "step " << step << ": " << outcome.message;
  }
  EXPECT_GT(step, 500);
}

}  // namespace
}  // namespace harness::crash
