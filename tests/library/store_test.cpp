#include <gtest/gtest.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <deque>
#include <map>
#include <random>
#include <span>
#include <vector>

#include <montage/montage.hpp>
#include <montage/store/store_core.hpp>

#include "../examples/stack/transient.hpp"
#include "support/scratch.hpp"
#include "support/threads.hpp"

namespace shop {

struct Price {
  int euros;
  int cents;
};

struct Weight {
  int kilos;
  int grams;
};

struct RenamedPrice {
  int euros;
  int cents;
};

}  // namespace shop

template <>
inline constexpr std::string_view montage::kTypeName<shop::RenamedPrice> = "shop::Price";

namespace montage {
namespace {

using detail::description_of;
using detail::holds_address;
using std::string;

template <class T>
struct Record {
  int first;
  char name[100];
  T last;
};

struct Closed {
  explicit Closed(int /*value*/) {}
};

static_assert(holds_address<const char*>() && holds_address<std::string_view>() && holds_address<std::span<int>>());
static_assert(holds_address<std::array<int*, 2>>() && holds_address<std::optional<int*>>());
static_assert(holds_address<Record<void*>>() && holds_address<Record<Record<std::string_view>>>());
static_assert(holds_address<Record<std::array<Record<int*>, 2>>>() && holds_address<std::vector<int>::iterator>());
static_assert(!holds_address<Record<Record<double>>>() && !holds_address<Record<std::optional<int>>>());
static_assert(!holds_address<Record<Closed>>() && !holds_address<Record<std::chrono::seconds>>());
static_assert(!holds_address<std::array<char, 1 << 20>>() && !holds_address<std::array<int, 0>>());

class StoreTest : public testing::Test {
 protected:
  static constexpr Options kOptions{.size = std::size_t{4} << 20, .epoch_length = {}};

  void reopen(const Options& options = kOptions) {
    store_.reset();
    store_.emplace(scratch_.file(), options);
  }

  auto texts() { return store_->map<string, string>("texts"); }

  // Values under keys of every length, and in a queue, lie where their type wants them.
  template <std::size_t kAlignment>
  void expect_aligned() {
    struct alignas(kAlignment) Value {
      unsigned char number;
    };
    const auto map = store_->map<string, Value>("map " + std::to_string(kAlignment));
    const auto queue = store_->queue<Value>("queue " + std::to_string(kAlignment));
    for (unsigned char number = 0; number < 70; ++number) {
      const auto check = [&](const Value& value) {
        EXPECT_EQ(reinterpret_cast<std::uintptr_t>(&value) % kAlignment, 0U);
        EXPECT_EQ(value.number, number);
      };
      map.put(string(number, 'k'), {number});
      EXPECT_TRUE(map.read(string(number, 'k'), check));
      queue.push({number});
      queue.for_each(check);
      EXPECT_EQ(queue.pop()->number, number);
    }
  }

  support::Scratch scratch_;
  std::optional<Store> store_{std::in_place, scratch_.file(), kOptions};
};

TEST_F(StoreTest, AgreesWithTheStandardContainersAcrossReopenings) {
  std::mt19937 random(1);
  std::map<int, string> map_model;
  std::deque<double> queue_model;
  for (int life = 0; life < 5; ++life, reopen()) {
    const auto map = store_->map<int, string>("map");
    const auto queue = store_->queue<double>("queue");
    for (int step = 0; step < 500; ++step) {
      const int key = static_cast<int>(random() % 40) - 20;
      const string value(random() % 600, static_cast<char>(step));
      const auto old = map_model.contains(key) ? std::optional(map_model[key]) : std::nullopt;
      ASSERT_EQ(map.get(key), old);
      ASSERT_EQ(map.contains(key), old.has_value());
      if (const auto choice = random() % 3; choice == 0) {
        ASSERT_EQ(map.insert(key, value), map_model.emplace(key, value).second);
      } else if (choice == 1) {
        ASSERT_EQ(map.put(key, value), map_model.insert_or_assign(key, value).second);
      } else {
        ASSERT_EQ(map.remove(key), old);
        map_model.erase(key);
      }
      if (random() % 9 < 5) {
        queue.push(queue_model.emplace_back(step / 2.0));
      } else {
        ASSERT_EQ(queue.pop(), queue_model.empty() ? std::nullopt : std::optional(queue_model.front()));
        if (!queue_model.empty()) queue_model.pop_front();
      }
      ASSERT_EQ(map.size(), map_model.size());
      ASSERT_EQ(queue.size(), queue_model.size());
    }
    std::map<int, string> map_items;
    std::deque<double> queue_items;
    map.for_each([&](int key, std::string_view value) { EXPECT_TRUE(map_items.emplace(key, value).second); });
    queue.for_each([&](double value) { queue_items.push_back(value); });
    EXPECT_EQ(map_items, map_model);
    EXPECT_EQ(queue_items, queue_model);
  }
}

TEST_F(StoreTest, ThreadsThatOpenOneNameShareOneStructure) {
  support::run_threads(5, [&](unsigned thread) {
    for (unsigned number = 0; number < 300; ++number) {
      store_->map<unsigned, unsigned>("map " + std::to_string(number % 30)).put(1000 * thread + number, thread);
      if (number % 50 == 0) store_->sync();
    }
  });
  reopen();
  for (int name = 0; name < 30; ++name)
    EXPECT_EQ((store_->map<unsigned, unsigned>("map " + std::to_string(name)).size()), 50U);
}

TEST_F(StoreTest, ACrashKeepsWhatWasSyncedInEveryStructure) {
  texts().put("kept", "1");
  store_->queue<int>("queue").push(1);
  store_->sync();
  texts().remove("kept");
  store_->queue<int>("queue").push(2);
  store_->queue<int>("lost").push(3);

  Store crashed(scratch_.crash_image());
  EXPECT_EQ((crashed.map<string, string>("texts").get("kept")), "1");
  EXPECT_EQ(crashed.queue<int>("queue").size(), 1U);
  EXPECT_EQ(crashed.queue<string>("lost").size(), 0U);
}

TEST_F(StoreTest, AStructureThatIsNotOpenedKeepsItsItems) {
  texts().put("key", "value");
  reopen();
  for (int round = 0; round < 200; ++round) store_->map<int, string>("churn").put(0, string(round * 500, 'x'));
  reopen();
  EXPECT_EQ(texts().get("key"), "value");
}

TEST_F(StoreTest, ANameKeepsItsType) {
  store_->map<long, shop::Price>("prices").put(1, {2, 50});
  for (int life = 0; life < 2; ++life, reopen()) {
    EXPECT_THROW((store_->map<long, shop::Weight>("prices")), WrongType);
    EXPECT_THROW((store_->map<unsigned long, shop::Price>("prices")), WrongType);
    EXPECT_THROW((store_->map<long, string>("prices")), WrongType);
    EXPECT_THROW(store_->queue<shop::Price>("prices"), WrongType);
    EXPECT_EQ((store_->map<long long, shop::RenamedPrice>("prices").get(1)->cents), 50);
  }
}

// These are in people's heaps.
TEST(TypeDescription, NeverChanges) {
  EXPECT_EQ(description_of<std::int8_t>() + description_of<std::size_t>() + description_of<float>(), "i8u64f32");
  EXPECT_EQ((description_of<std::array<std::array<char, 2>, 3>>()), "char[2][3]");
  EXPECT_EQ(description_of<std::byte>(), "std::byte{1,1}");
  EXPECT_EQ(description_of<long double>(), "long double{16,16}");
  EXPECT_EQ(description_of<Record<shop::Price>>(), "montage::(anonymous namespace)::Record<shop::Price>{112,4}");
  EXPECT_EQ(description_of<std::chrono::milliseconds>(), "std::chrono::duration<long,std::ratio<1l,1000l>>{8,8}");
}

TEST_F(StoreTest, UnusableNamesAreRefused) {
  for (const string& name : {string(), string(256, 'n'), string("two\nlines"), string("a\0b", 3)}) {
    EXPECT_THROW(store_->queue<int>(name), Error);
  }
  store_->queue<int>("Dalí, " + string(248, 'n'));
  store_.reset();
  EXPECT_EQ(inspect(scratch_.file()).structures.size(), 1U);
}

TEST_F(StoreTest, ValuesAreAligned) {
  expect_aligned<1>();
  expect_aligned<8>();
  expect_aligned<16>();
  expect_aligned<64>();
}

TEST_F(StoreTest, AReadLendsTheHeapsOwnBytesWhichOutlastTheirRemoval) {
  const string original(1000, 'a');
  texts().put("key", original);
  const auto& file = detail::system_of(store_->runtime()).heap().image().file();
  EXPECT_TRUE(texts().read("key", [&](std::string_view value) {
    EXPECT_LT(static_cast<std::size_t>(reinterpret_cast<const std::byte*>(value.data()) - file.data()), file.size());
    for (int round = 0; round < 300; ++round, store_->sync()) texts().put("key", string(1000, 'b'));
    EXPECT_EQ(value, original);
  }));
}

TEST_F(StoreTest, AFullHeapStaysUsableAndCanBeReopenedLarger) {
  const string value(100'000, 'v');
  const auto fill = [&] {
    EXPECT_THROW(for (;;) texts().put(std::to_string(texts().size()), value), HeapFull);
    return texts().size();
  };
  const std::size_t capacity = fill();
  EXPECT_THROW(store_->queue<string>("queue").push(value), HeapFull);
  for (int round = 0; round < 100; ++round) {  // each needs the one block that has just been given up
    ASSERT_EQ(texts().remove("0"), value);
    texts().put("0", value);
  }
  reopen({.size = 2 * kOptions.size});
  EXPECT_EQ(texts().size(), capacity);
  EXPECT_GT(fill(), capacity * 3 / 2);
  reopen();
  EXPECT_EQ(texts().get("1"), value);
}

// The visitor is where Map and Queue copy a value out.
TEST_F(StoreTest, AnItemStaysIfCopyingItOutThrows) {
  detail::StoreCore core(scratch_.file("untyped"), kOptions);
  detail::ByteMap& map = core.map("map", "map<string,string>");
  detail::ByteQueue& queue = core.queue("queue", "queue<string>");
  map.put("key", "value");
  queue.push("value");
  const auto no_memory = [](auto, auto) { throw std::bad_alloc(); };
  EXPECT_THROW(map.remove("key", no_memory), std::bad_alloc);
  EXPECT_THROW(queue.pop(no_memory), std::bad_alloc);
  EXPECT_EQ(map.size() + queue.size(), 2U);
  core.runtime().sync();
  Store crashed(scratch_.crash_image("untyped"));
  EXPECT_EQ((crashed.map<string, string>("map").remove("key")), "value");
  EXPECT_EQ(crashed.queue<string>("queue").pop(), "value");
}

TEST_F(StoreTest, ThreadsThatRaceToTakeItemsGetEachOnce) {
  constexpr long kItems = 20'000;
  for (long number = 1; number <= kItems; ++number) {
    store_->map<long, long>("map").put(number, number);
    store_->queue<long>("queue").push(number);
  }
  reopen();
  std::atomic<long> sum = 0;
  support::run_threads(4, [&](unsigned) {
    const auto map = store_->map<long, long>("map");
    const auto queue = store_->queue<long>("queue");
    for (long number = 1; number <= kItems; ++number) sum += map.remove(number).value_or(0) + queue.pop().value_or(0);
  });
  EXPECT_EQ(sum, kItems * (kItems + 1));
}

TEST_F(StoreTest, KeysOfAnyLengthOutlastAReopening) {
  constexpr std::array kLengths{0, 1, 4095, 4096, 4097, 100'000};
  for (const int length : kLengths) texts().put(string(length, 'k'), std::to_string(length));
  reopen();
  for (const int length : kLengths) EXPECT_EQ(texts().get(string(length, 'k')), std::to_string(length));
}

TEST_F(StoreTest, HandlesFollowAStoreThatMoves) {
  const auto handle = texts();
  Store moved = std::move(*store_);
  handle.put("key", "value");
  EXPECT_EQ((moved.map<string, string>("texts").get("key")), "value");
}

TEST_F(StoreTest, OnTmpfsItSurvivesOnlyAProcessCrash) { EXPECT_EQ(store_->survives(), Survives::kProcessCrash); }

// The original of the ported example. The port itself has the crash checker.
TEST(TransientStack, IsLastInFirstOut) {
  Stack stack;
  for (const char* value : {"a", "b", "c"}) stack.push(value);
  EXPECT_EQ(stack.pop(), "c");
  string rest;
  stack.for_each([&](std::string_view value) { rest += value; });
  EXPECT_EQ(rest, "ba");
}

}  // namespace
}  // namespace montage
