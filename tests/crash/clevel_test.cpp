// Where CLevel falls short of durable linearizability, and that its resizing does not.
#include <gtest/gtest.h>

#include <functional>
#include <string>

#include <montage/machine/machine.hpp>

#include "simulator/storage.hpp"
#include "subjects/registry.hpp"

namespace harness {
namespace {

using montage::machine::Medium;

// Runs a process on the table, and then cuts the power.
void live(simulator::Storage& storage, const std::function<void(Subject&)>& work) {
  const Pair& pair = find_pair("hash", "clevel");
  const simulator::Outcome outcome = simulator::run({.timeout = 100'000}, [&] {
    const auto table = pair.open({.path = "heap", .options = {.size = 64 << 10, .max_threads = 5}, .buckets = 1});
    work(*table);
    simulator::crash();
  });
  EXPECT_EQ(outcome.message, "");
  storage.lose_power();
}

bool is_new(Subject& table) {
  std::string value;
  EXPECT_TRUE(table.get("key", value));
  return value == "new";
}

// A put stops between its CAS and its fence, a get returns the new value, and the crash brings back the old one.
TEST(CLevel, AGetCanReturnAValueThatACrashUndoes) {
  unsigned undone = 0;
  bool returned = false;
  for (unsigned step = 1; !returned; ++step) {
    for (unsigned seed = 0; seed < 8; ++seed) {
      simulator::Storage storage(Medium::kPersistentMemory, seed);
      bool seen = returned = false;
      live(storage, [&](Subject& table) {
        table.insert("key", "old");
        const montage::machine::Thread writer([&] {
          simulator::freeze_after(step);
          returned = !table.put("key", "new");
          simulator::freeze_after(1'000'000);
        });
        while (!returned && simulator::frozen_thread() == 0) montage::machine::relax();
        seen = is_new(table);
        simulator::crash();
      });
      live(storage, [&](Subject& table) {
        EXPECT_TRUE(is_new(table) || !returned);
        undone += seen && !is_new(table) ? 1 : 0;
      });
    }
  }
  EXPECT_GT(undone, 0);
}

TEST(CLevel, AfterACrashAnywhereInRehashingEachKeyIsThereOnce) {
  constexpr int kKeys = 12;  // twice the first slots
  bool settled = false;
  unsigned step = 1;
  for (; !settled; ++step) {
    simulator::Storage storage(Medium::kPersistentMemory, step);
    live(storage, [&](Subject& table) {
      for (int key = 0; key < kKeys; ++key) table.insert(std::to_string(key), "value");
      simulator::crash_after(step, simulator::Step::kWrite);
      table.settle();
      settled = true;
    });
    live(storage, [&](Subject& table) {
      std::string value;
      for (int key = 0; key < kKeys; ++key) {
        EXPECT_TRUE(table.remove(std::to_string(key), value)) << step;
        EXPECT_FALSE(table.get(std::to_string(key), value)) << step;
      }
    });
  }
  EXPECT_GT(step, 40);
}

}  // namespace
}  // namespace harness
