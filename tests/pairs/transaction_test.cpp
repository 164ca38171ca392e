#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <map>
#include <random>
#include <string>
#include <thread>
#include <vector>

#include <montage/error.hpp>

#include "pairs/pair_test.hpp"
#include "support/threads.hpp"

namespace harness {
namespace {

class Transactions : public PairTest {
 protected:
  static constexpr int kAccounts = 6;
  static constexpr int kTotal = 60;

  Transactions() {
    setup_.value_size = 300;
    for (int account = 0; account < kAccounts; ++account) accounts_.push_back(key_for(account));
  }

  void transact(const std::vector<std::string>& keys, bool writes, const TransactionBody& body) {
    const std::vector<std::string_view> views(keys.begin(), keys.end());
    const std::size_t updates = writes ? keys.size() : 0;
    subject_->transact({views, updates, updates * (setup_.key_size + setup_.value_size)}, body);
  }

  // An account with nothing in it is absent.
  static int balance(MapTransaction& map, const std::string& account) {
    std::string value;
    return map.get(account, value) ? std::stoi(value) : 0;
  }

  void deposit(MapTransaction& map, const std::string& account, int amount) const {
    const int sum = balance(map, account) + amount;
    std::string value = std::to_string(sum);
    value.resize(setup_.value_size, ' ');
    sum == 0 ? map.remove(account, value) : map.put(account, value);
  }

  void transfer(std::mt19937& random) {
    const std::vector<std::string> keys{accounts_[random() % kAccounts], accounts_[random() % kAccounts]};
    transact(keys, true, [&](MapTransaction& map) {
      const int amount = (balance(map, keys[0]) + 1) / 2;
      deposit(map, keys[0], -amount);
      deposit(map, keys[1], amount);
    });
  }

  void open_accounts() {
    open();
    transact(accounts_, true, [&](MapTransaction& map) { deposit(map, accounts_[0], kTotal); });
  }

  int total() {
    int sum = 0;
    transact(accounts_, false, [&](MapTransaction& map) {
      sum = 0;
      for (const std::string& account : accounts_) sum += balance(map, account);
    });
    return sum;
  }

  std::vector<std::string> accounts_;
};

TEST_P(Transactions, SeeTheirOwnWritesAndLastAcrossReopenings) {
  std::mt19937 random(1);
  std::map<std::string, std::string> model;
  for (int round = 0; round < 400 && !HasFailure(); ++round) {
    if (round % 100 == 0) open();
    std::vector<std::string> keys(round % 50 == 0 ? 200 : 1 + random() % 8);
    for (std::string& key : keys) key = key_for(random() % (keys.size() + 2));
    const auto before = model;
    transact(keys, true, [&, seed = random()](MapTransaction& map) {
      std::minstd_rand choices(seed);
      model = before;
      for (const std::string& key : keys) {
        const std::string value(choices() % 2 == 0 ? setup_.value_size : 8, static_cast<char>(choices()));
        const std::string expected = model.contains(key) ? model[key] : "untouched";
        std::string found = "untouched";
        const auto call = choices() % 4;
        if (call == 0) {
          EXPECT_EQ(map.insert(key, value), model.emplace(key, value).second);
        } else if (call == 1) {
          EXPECT_EQ(map.put(key, value), model.insert_or_assign(key, value).second);
        } else {
          EXPECT_EQ(call == 2 ? map.get(key, found) : map.remove(key, found), model.contains(key));
          EXPECT_EQ(found, expected);
          if (call == 3) model.erase(key);
        }
      }
    });
    ASSERT_EQ(contents(), Contents(model.begin(), model.end()));
  }
  const BlockCensus census = open().census();
  EXPECT_EQ(census.allocated.size(), census.owned.size());
}

TEST_P(Transactions, TransfersKeepTheirSumForEveryReader) {
  open_accounts();
  support::run_threads(4, [&](unsigned thread) {
    std::mt19937 random(thread);
    for (int round = 0; round < 1000; ++round) {
      transfer(random);
      ASSERT_EQ(total(), kTotal);
      if (thread == 0 && round % 64 == 0) subject_->sync();
    }
  });
}

TEST_P(Transactions, TransfersKeepTheirSumWhenTheProcessIsKilled) {
  open_accounts();
  for (unsigned round = 0; round < 8; ++round) {
    subject_.reset();
    const pid_t child = fork();
    if (child == 0) {
      open();
      std::mt19937 random(round);
      for (unsigned count = 1;; ++count) {
        transfer(random);
        if (count % 7 == 0) subject_->sync();
        if (count == 100) std::thread([] { raise(SIGKILL); }).detach();
      }
    }
    int status = 0;
    waitpid(child, &status, 0);
    ASSERT_TRUE(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);
    open();
    ASSERT_EQ(total(), kTotal);
  }
}

TEST_P(Transactions, OneThatFindsTheHeapFullLeavesNothing) {
  setup_.value_size = 20'000;
  const std::string value(setup_.value_size, 'v');
  open();
  std::size_t count = 0;
  const auto add_three_for_one = [&] {
    const std::vector<std::string> keys{key_for(count / 3), key_for(count), key_for(count + 1), key_for(count + 2)};
    transact(keys, true, [&](MapTransaction& map) {
      std::string found;
      map.remove(keys[0], found);
      for (std::size_t index = 1; index < keys.size(); ++index) map.insert(keys[index], value);
    });
  };
  EXPECT_THROW(
      for (; count < 2 * setup_.options.size / value.size(); count += 3) { add_three_for_one(); }, montage::HeapFull);
  ASSERT_GT(count, 100);
  Contents expected{{key_for(0), value}};  // it was absent when its turn to be removed came
  for (std::size_t number = count / 3; number < count; ++number) expected.emplace_back(key_for(number), value);
  std::ranges::sort(expected);
  EXPECT_TRUE(contents() == expected);
  const BlockCensus census = open().census();
  EXPECT_EQ(census.allocated.size(), census.owned.size());
  EXPECT_TRUE(contents() == expected);
}

INSTANTIATE_TEST_SUITE_P(, Transactions, PairTest::where([](const Traits& traits) { return traits.has_transactions; }),
                         PairTest::name_of);

}  // namespace
}  // namespace harness
