// Each call on an open Store, with each of its allocations, mappings, thread starts and system calls failing in turn.
// It is the thread's first, and so makes the most of those. shortage_crash_test.cpp also fails every node of an index.
#include <gtest/gtest.h>

#include <array>
#include <filesystem>

#include "library/calls.hpp"
#include "library/failures.hpp"
#include "support/scratch.hpp"
#include "support/threads.hpp"

namespace support {
namespace {

using montage::Store;

constexpr montage::Options kOptions{.size = 256 << 10, .epoch_length = {}, .max_threads = 4, .recovery_threads = 2};

class FailingCall : public testing::TestWithParam<Call> {
 protected:
  static void fail_each() {
    Scratch scratch;
    Contents filled;
    {
      Store store(scratch.file("filled"), kOptions);
      filled = fill(store);
    }
    for_every_failure(kEverything, [&](Trial& trial) {
      const Holdings before = Holdings::now();
      std::filesystem::copy_file(scratch.file("filled"), scratch.file(),
                                 std::filesystem::copy_options::overwrite_existing);
      run_threads(1, [&](unsigned) { try_call(trial, scratch, filled); });
      EXPECT_EQ(Holdings::now(), before);
    });
  }

  static void try_call(Trial& trial, Scratch& scratch, Contents model) {
    const Call& call = GetParam();
    Store store(scratch.file(), kOptions);
    if (call.name != std::string_view("Request")) {
      run_threads(1, [&](unsigned) { log_in(store).push(model.log.emplace_back(std::string(5000, 'u'))); });
      ASSERT_EQ(Contents(store), model);
    }
    if (!trial.run([&] { call.make(store); })) {
      ASSERT_EQ(Contents(store), model);
      call.make(store);
    }
    call.apply(model);
    ASSERT_EQ(Contents(store), model);
    store.sync();
    EXPECT_EQ(leaked_blocks(store, model, structures_after(call)), 0);
    const std::string crashed = scratch.crash_image();
    EXPECT_EQ(Contents(Bank(crashed, kOptions)), model);
    std::filesystem::remove(crashed);
  }
};

TEST_P(FailingCall, ChangesNothingAndCanBeMadeAgain) { fail_each(); }

INSTANTIATE_TEST_SUITE_P(Store, FailingCall, testing::ValuesIn(kCalls), testing::PrintToStringParamName());

template <class Value>
void expect_no_malloc(Store& store, const std::string& name) {
  static const Value value{};
  const auto map = store.map<char, Value>(name);
  const auto queue = store.queue<Value>(name + " queue");
  const auto calls = [&] {
    map.put('k', value);
    map.update('k', [](auto old) { return old; });
    map.remove('k');
    queue.push(value);
    store.transact([&](montage::Transaction& tx) { tx.put(map, 'k', *tx.pop(queue)); });
  };
  calls();
  Trial trial(kAllocations, 1, true);
  EXPECT_TRUE(trial.run(calls)) << name;
  EXPECT_FALSE(trial.struck()) << name;
  EXPECT_EQ(map.get('k'), value);
}

TEST(Store, CallsNoMallocWhateverPaddingAValueNeeds) {
  Store store("/dev/shm", {.size = 4 << 20, .epoch_length = {}, .temporary = true});
  expect_no_malloc<std::array<double, 2>>(store, "small");
  expect_no_malloc<std::array<long double, 100>>(store, "aligned");
  expect_no_malloc<std::array<long, 5000>>(store, "large");
}

}  // namespace
}  // namespace support
