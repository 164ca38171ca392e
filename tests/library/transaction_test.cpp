// Map::update and Store::transact, on real threads.
#include <gtest/gtest.h>

#include <atomic>
#include <chrono>
#include <latch>
#include <map>
#include <memory>
#include <optional>
#include <random>
#include <stdexcept>
#include <thread>
#include <vector>

#include <montage/montage.hpp>

#include "library/bank.hpp"
#include "support/scratch.hpp"
#include "support/threads.hpp"

namespace montage {
namespace {

using std::nullopt;
using std::optional;
using std::string;
using support::Bank;
using support::Contents;
using support::is_refused;

constexpr Options kOptions = support::kBankOptions;

optional<long> plus_one(optional<long> old) { return old.value_or(0) + 1; }

class BankTest : public testing::Test, protected support::Scratch, protected Bank {
 protected:
  BankTest() : Bank(file()) {}

  Contents after_crash() { return Contents(Bank(crash_image())); }
  std::uint64_t fences() const { return detail::system_of(store.runtime()).heap().flush_counts().fences; }

  void transfer(Transaction& tx, const string& from, const string& to) const {
    tx.put(accounts, from, tx.get(accounts, from).value_or(0) - 1);
    tx.put(accounts, to, tx.get(accounts, to).value_or(0) + 1);
  }

  // Runs `meanwhile` while another thread is stopped in the first run of work(pause), at its call of `pause`.
  static void while_paused(const std::function<void(std::function<void()>)>& work,
                           const std::function<void()>& meanwhile) {
    std::latch paused(1);
    std::latch resumed(1);
    const std::jthread thread(work, [&] {
      if (paused.try_wait()) return;
      paused.count_down();
      resumed.wait();
    });
    paused.wait();
    meanwhile();
    resumed.count_down();
  }
};

using Update = BankTest;
using Transact = BankTest;

TEST_F(Update, InsertsReplacesAndRemoves) {
  const auto nothing = [](const auto&) { return nullopt; };
  EXPECT_EQ(accounts.update("ann", nothing), nullopt);
  EXPECT_EQ(accounts.update("ann", plus_one), 1);  // a key of this length has a padded value
  EXPECT_EQ(accounts.update("ann", plus_one), 2);
  EXPECT_EQ(notes.update(7, [](const optional<string>& old) { return old.value_or("") + "x"; }), "x");
  store.sync();
  EXPECT_EQ(after_crash(), Contents(*this));
  EXPECT_EQ(accounts.get("ann"), 2);
  EXPECT_EQ(accounts.update("ann", nothing), nullopt);
  EXPECT_EQ(notes.update(7, nothing), nullopt);
  EXPECT_EQ(Contents(*this), Contents());
}

TEST_F(Update, ChangesNothingIfTheFunctionThrows) {
  accounts.put("ann", 1);
  EXPECT_THROW(accounts.update("ann", [](auto) -> long { throw std::range_error("no"); }), std::range_error);
  EXPECT_EQ(accounts.update("ann", plus_one), 2);
}

TEST_F(Update, LosesNoIncrementToOtherUpdatesOrToTransactions) {
  support::run_threads(4, [&](unsigned thread) {
    for (int round = 0; round < 3000; ++round) {
      if (thread != 0) accounts.update("ann", plus_one);
      if (thread == 0) store.transact([&](Transaction& tx) { transfer(tx, "bob", "ann"); });
    }
  });
  EXPECT_EQ(accounts.get("ann"), 12'000);
}

TEST_F(Update, HoldsUpNobodyAndRunsAgainOnlyIfItsOwnKeyChanged) {
  for (const bool same_key : {false, true}) {
    int runs = 0;
    const auto work = [&](const auto& pause) {
      notes.update(1, [&](const optional<string>& old) {
        ++runs;
        pause();
        return old.value_or("") + "a";
      });
    };
    while_paused(work, [&] {
      notes.put(same_key ? 1 : 2, "b");
      store.sync();
    });
    EXPECT_EQ(runs, same_key ? 2 : 1);
    EXPECT_EQ(notes.get(1), same_key ? "ba" : "a");
  }
}

TEST_F(Update, MayReadItsStoreButNotUpdateIt) {
  const auto within = [&](const std::function<void()>& call) {
    return [this, call] { accounts.update("ann", [&](auto old) { return call(), plus_one(old); }); };
  };
  EXPECT_TRUE(is_refused(within([&] { accounts.put("ann", 5); }), "inside the function of `update`"));
  EXPECT_TRUE(is_refused(within([&] { accounts.update("ann", plus_one); }), "inside the function of `update`"));
  EXPECT_TRUE(is_refused(within([&] { store.transact([](Transaction&) {}); }), "cannot be nested"));
  within([&] { EXPECT_EQ(accounts.get("ann"), nullopt); })();
  EXPECT_EQ(accounts.get("ann"), 1);
}

template <class Key, class Value>
void make_random_call(Transaction& tx, const auto& map, std::map<Key, Value>& model, const Key& key, const Value& value,
                      std::mt19937& random) {
  const optional<Value> old = model.contains(key) ? optional(model.at(key)) : nullopt;
  switch (random() % 4) {
    case 0:
      EXPECT_EQ(tx.get(map, key), old);
      break;
    case 1:
      EXPECT_EQ(tx.insert(map, key, value), model.emplace(key, value).second);
      break;
    case 2:
      EXPECT_EQ(tx.put(map, key, value), model.insert_or_assign(key, value).second);
      break;
    default:
      EXPECT_EQ(tx.remove(map, key), old);
      model.erase(key);
  }
}

TEST_F(Transact, AgreesWithAModelWhetherItCommitsOrThrows) {
  std::mt19937 random(1);
  Contents committed;
  Contents synced;
  for (int round = 1; round <= 1500; ++round) {
    Contents model = committed;
    const auto body = [&](Transaction& tx) {
      for (unsigned calls = random() % 12; calls != 0; --calls) {
        const string text(random() % 600, static_cast<char>(round));
        const unsigned kind = random() % 6;
        if (kind < 2) make_random_call(tx, accounts, model.accounts, string(random() % 5, 'k'), long{round}, random);
        if (kind / 2 == 1) make_random_call(tx, notes, model.notes, static_cast<int>(random() % 5) - 2, text, random);
        if (kind == 4) tx.push(log, model.log.emplace_back(text));
        if (kind == 5) {
          EXPECT_EQ(tx.pop(log), model.log.empty() ? nullopt : optional(model.log.front()));
          if (!model.log.empty()) model.log.pop_front();
        }
      }
      EXPECT_EQ(Contents(*this), committed) << "it shows before the commit";
      if (round % 5 == 0) throw round;
    };
    if (round % 5 == 0) {
      EXPECT_THROW(store.transact(body), int);
    } else {
      store.transact(body);
      committed = model;
    }
    ASSERT_EQ(Contents(*this), committed);
    if (round % 250 != 0) continue;
    EXPECT_EQ(after_crash(), synced);
    store.sync();
    EXPECT_EQ(after_crash(), synced = committed);
  }
}

TEST_F(Transact, ReturnsWhatTheBodyReturns) {
  int number = 0;
  EXPECT_TRUE(store.transact([&](Transaction& tx) { return tx.insert(accounts, "ann", 4); }));
  EXPECT_EQ(*store.transact([&](auto& tx) { return std::make_unique<long>(*tx.get(accounts, "ann")); }), 4);
  EXPECT_EQ(&store.transact([&](Transaction&) -> int& { return number; }), &number);
}

TEST_F(Transact, KeepsAnInvariantInsideEveryBodyAndEveryThreadFinishes) {
  std::atomic<int> broken = 0;
  std::atomic<long> popped = 0;
  support::run_threads(5, [&](unsigned thread) {
    for (int round = 0; round < 1500; ++round) {
      if (thread == 4) {  // single operations on the same keys and ends
        accounts.update("ann", [](optional<long> old) { return old; });
        popped += log.pop().has_value();
        store.sync();
        continue;
      }
      store.transact([&](Transaction& tx) {
        const long ann = tx.get(accounts, thread % 2 == 0 ? "ann" : "bob").value_or(0);
        if (round % 64 == 0) std::this_thread::yield();
        broken += ann + tx.get(accounts, thread % 2 == 0 ? "bob" : "ann").value_or(0) != 0;
        if (thread == 3) return;
        transfer(tx, "ann", "bob");
        tx.push(log, "paid");
      });
    }
  });
  EXPECT_EQ(broken, 0);
  EXPECT_EQ(accounts.get("bob"), 4500);
  EXPECT_EQ(popped + log.size(), 4500);
}

TEST_F(Transact, ASlowBodyFinishesAmongWritersThatNeverRest) {
  std::atomic<bool> done = false;
  support::run_threads(3, [&](unsigned thread) {
    while (!done && thread == 1) accounts.insert("bob", 0), accounts.remove("bob");
    while (!done && thread == 2) store.transact([&](Transaction& tx) { tx.get(accounts, "ann"); });
    if (thread != 0) return;
    store.transact([&](Transaction& tx) {
      transfer(tx, "bob", "ann");
      std::this_thread::sleep_for(std::chrono::milliseconds(5));
    });
    done = true;
  });
  EXPECT_EQ(accounts.get("ann"), 1);
}

TEST_F(Transact, AStalledOwnerStopsNoUpdateNoSyncAndNoReuse) {
  log.push("first");
  optional<string> taken;
  const auto work = [&](const auto& pause) {
    store.transact([&](Transaction& tx) {
      transfer(tx, "ann", "bob");
      tx.put(notes, 1, "mine");
      taken = tx.pop(log);
      tx.push(log, "paid");
      pause();
    });
  };
  while_paused(work, [&] {
    accounts.put("ann", 10);
    store.transact([&](Transaction& tx) { transfer(tx, "ann", "bob"); });
    EXPECT_EQ(log.pop(), "first");
    log.push("second");
    for (std::size_t bytes = 0; bytes < 3 * kOptions.size; bytes += 8000) notes.put(1, string(8000, 'x'));
    store.sync();
    EXPECT_EQ(after_crash(), Contents(*this));
  });
  EXPECT_EQ(taken, "second");
  EXPECT_EQ(Contents(*this).accounts, (std::map<string, long>{{"ann", 8}, {"bob", 2}}));
}

TEST_F(Transact, ASlowBodyDoesNotHoldWhatOthersRemoveBetweenItsCalls) {
  store.transact([&](Transaction& tx) {
    for (std::size_t call = 0; call < 600; ++call) {
      transfer(tx, "ann", std::to_string(call));
      support::run_threads(1, [&](unsigned) {
        for (std::size_t bytes = 0; bytes < kOptions.size / 256; bytes += 8000) {
          ASSERT_NO_THROW(notes.put(1, string(8000, 'x')));
        }
      });
      if (HasFailure()) return;
    }
  });
  EXPECT_EQ(accounts.get("ann"), -600);
}

TEST_F(Transact, ReadersSeeTheOldStateAndAbortNobody) {
  accounts.put("ann", 1);
  notes.put(2, "old");
  const Contents before(*this);
  int runs = 0;
  const auto work = [&](const auto& pause) {
    store.transact([&](Transaction& tx) {
      ++runs;
      transfer(tx, "ann", "bob");
      tx.insert(notes, 1, "new");
      tx.remove(notes, 2);
      tx.push(log, "paid");
      pause();
    });
  };
  while_paused(work, [&] {
    EXPECT_EQ(Contents(*this), before);
    EXPECT_EQ(accounts.get("ann"), 1);
    EXPECT_FALSE(accounts.insert("ann", 2));
    EXPECT_EQ(accounts.remove("bob"), nullopt);
    EXPECT_EQ(log.pop(), nullopt);
    std::vector<int> scanned;
    notes.scan(0, 1, [&](int key, std::string_view) { scanned.push_back(key); });
    EXPECT_EQ(scanned, std::vector{2});
  });
  EXPECT_EQ(runs, 1);
}

TEST_F(Transact, ABodyThatCatchesEverythingStillRunsAgain) {
  for (const bool throws_its_own : {false, true}) {
    accounts.put("ann", 0);
    const auto work = [&](const auto& pause) {
      store.transact([&](Transaction& tx) {
        const long ann = *tx.get(accounts, "ann");
        pause();
        try {
          tx.put(accounts, "bob", ann);
        } catch (...) {
          if (throws_its_own) throw std::runtime_error("wrapped");
        }
      });
    };
    while_paused(work, [&] { accounts.put("ann", 7); });
    EXPECT_EQ(accounts.remove("bob"), 7);
  }
}

TEST_F(Transact, MixesWithVisitorsEitherWayRound) {
  for (int key = 0; key < 200; ++key) notes.put(key, "note");
  store.transact([&](Transaction& tx) {
    notes.for_each([&](int key, std::string_view) { tx.push(log, *tx.remove(notes, key)); });
  });
  log.for_each([&](std::string_view) { store.transact([&](Transaction& tx) { transfer(tx, "ann", "bob"); }); });
  accounts.read("bob", [&](long) { accounts.update("bob", plus_one); });
  store.sync();
  const Contents contents = after_crash();
  EXPECT_EQ(contents.notes.size(), 0U);
  EXPECT_EQ(contents.log.size(), 200U);
  EXPECT_EQ(contents.accounts.at("bob"), 201);
}

TEST_F(Transact, FencesOnlyOnceAndOnlyForStreamedValues) {
  const auto fences_for = [&](std::size_t value_size, int first_key) {
    store.sync();
    const std::uint64_t before = fences();
    store.transact([&](Transaction& tx) {
      for (int key = first_key; key < first_key + 8; ++key) tx.put(notes, key, string(value_size, 'x'));
      tx.push(log, string(value_size, 'x'));
      tx.pop(log);
      tx.push(log, string(value_size, 'x'));
    });
    return fences() - before;
  };
  for (const std::size_t value_size : {8, 1000})
    notes.put(-1, string(value_size, 'x')), log.push(string(value_size, 'x'));
  EXPECT_EQ(fences_for(8, 0), 0U);
  EXPECT_EQ(fences_for(1000, 8), 1U);
}

TEST_F(Transact, OneThatChangesNothingLeavesNothingToSync) {
  accounts.put("ann", 1);
  store.sync();
  const std::uint64_t before = fences();
  store.transact([&](Transaction& tx) {
    tx.get(accounts, "ann");
    tx.remove(accounts, "bob");
    tx.pop(log);
  });
  store.sync();
  EXPECT_EQ(fences(), before);
}

TEST_F(Transact, TakesItsLimitOfOperationsWhileTheClockRacesAndNoMore) {
  const auto fill = [&](std::size_t operations) {
    store.transact([&](Transaction& tx) {
      for (std::size_t index = 0; index < operations; ++index) tx.put(accounts, std::to_string(index % 50'000), 1);
    });
  };
  static_assert(Transaction::kMostOperations == 100'000);
  EXPECT_TRUE(is_refused([&] { fill(Transaction::kMostOperations + 1); }, "more than 100000 operations"));
  EXPECT_EQ(accounts.size(), 0U);
  std::atomic<bool> done = false;
  support::run_threads(2, [&](unsigned thread) {
    while (thread == 0 && !done) notes.put(0, "tick"), store.sync();
    if (thread == 1) fill(Transaction::kMostOperations), done = true;
  });
  store.sync();
  EXPECT_EQ(after_crash().accounts.size(), 50'000U);
}

TEST_F(Transact, RefusesMisuseAndChangesNothing) {
  Bank other(file("other"));
  const auto within = [&](const std::function<void(Transaction&)>& misuse) {
    return [this, misuse] { store.transact([&](Transaction& tx) { transfer(tx, "ann", "bob"), misuse(tx); }); };
  };
  EXPECT_TRUE(is_refused(within([&](Transaction&) { store.transact([](Transaction&) {}); }), "cannot be nested"));
  EXPECT_TRUE(is_refused(within([&](Transaction&) { other.store.transact([](Transaction&) {}); }), "cannot be nested"));
  EXPECT_TRUE(is_refused(within([&](Transaction& tx) { tx.get(other.accounts, "ann"); }), "another Store"));
  EXPECT_TRUE(is_refused(within([&](Transaction& tx) { tx.push(other.log, "x"); }), "another Store"));
  EXPECT_TRUE(is_refused(within([&](Transaction&) { accounts.put("ann", 1); }), "inside its own transaction"));
  EXPECT_TRUE(is_refused(within([&](Transaction&) { notes.update(1, std::identity()); }), "inside its own"));
  EXPECT_TRUE(is_refused(within([&](Transaction&) { log.pop(); }), "inside its own transaction"));

  Transaction* ended = store.transact([&](Transaction& tx) {
    std::jthread([&] { EXPECT_TRUE(is_refused([&] { tx.pop(log); }, "not the calling thread's")); }).join();
    other.log.push("another Store is no concern of it");
    return &tx;
  });
  EXPECT_TRUE(is_refused([&] { ended->put(accounts, "ann", 1); }, "has ended"));
  EXPECT_TRUE(is_refused(within([&](Transaction&) { ended->put(accounts, "ann", 1); }), "has ended"));
  EXPECT_EQ(Contents(*this), Contents());
}

TEST_F(Transact, AFullHeapLeavesNoPartBehind) {
  log.push("first");
  const Contents before(*this);
  const auto fill = [&](int megabytes) {
    store.transact([&](Transaction& tx) {
      tx.pop(log);
      transfer(tx, "ann", "bob");
      for (int key = 0; key < 5 * megabytes; ++key) {
        tx.put(notes, key, string(100'000, 'x'));
        tx.push(log, string(100'000, 'x'));
      }
    });
  };
  EXPECT_THROW(fill(20), HeapFull);
  store.sync();
  EXPECT_EQ(Contents(*this), before);
  EXPECT_EQ(after_crash(), before);
  fill(12);  // so all the room has come back
  EXPECT_EQ(notes.size(), 60U);
}

TEST_F(Transact, OneThatCannotFitGivesUpSoonThoughOthersHoldRoom) {
  int runs = 0;
  const auto overfill = [&](Transaction& tx) {
    for (++runs;;) tx.push(log, string(100'000, 'x'));
  };
  notes.put(1, "read");
  const auto read = [&](const auto& pause) { notes.read(1, [&](std::string_view) { notes.put(1, "new"), pause(); }); };
  while_paused(read, [&] { EXPECT_THROW(store.transact(overfill), HeapFull); });
  EXPECT_EQ(runs, 3);
}

TEST_F(Transact, RunningOutOfDramChangesNothingAndLeavesItsKeysUsable) {
  accounts.put("ann", 1);
  log.push("first");
  const Contents before(*this);
  const auto body = [&](Transaction& tx) {
    transfer(tx, "ann", "bob");
    tx.put(notes, 1, *tx.pop(log));
    tx.push(log, "second");
  };
  EXPECT_THROW(store.transact([&](Transaction& tx) { body(tx), throw std::bad_alloc(); }), std::bad_alloc);
  EXPECT_EQ(Contents(*this), before);
  store.transact(body);
  store.sync();
  EXPECT_EQ(after_crash().accounts, (std::map<string, long>{{"ann", 0}, {"bob", 1}}));
}

TEST_F(Transact, AStaleTransactionIsRefusedInEveryLaterRunOfEveryThread) {
  Transaction* stale = nullptr;
  support::run_threads(1, [&](unsigned) { stale = store.transact([](Transaction& tx) { return &tx; }); });
  const auto use_it = [&] { store.transact([&](Transaction&) { stale->push(log, "late"); }); };
  support::run_threads(1, [&](unsigned) { EXPECT_TRUE(is_refused(use_it, "has ended")); });
  stale = store.transact([](Transaction& tx) { return &tx; });
  for (int run = 0; run < 1100; ++run) ASSERT_TRUE(is_refused(use_it, "has ended")) << run;
}

TEST_F(Transact, RewritingAKeyTakesNoMoreRoom) {
  store.transact([&](Transaction& tx) {
    for (int round = 0; round < 50; ++round) tx.put(notes, 1, string(kOptions.size / 8, 'x'));
  });
  EXPECT_EQ(notes.size(), 1U);
}

}  // namespace
}  // namespace montage
