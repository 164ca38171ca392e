// A map and an ordered map pass for one, so the checker's prefix of the history is a prefix across both.
#include <gtest/gtest.h>

#include <montage/montage.hpp>
#include <montage/store/catalog.hpp>

#include "crash/checker.hpp"

namespace harness::crash {
namespace {

class TwoMaps final : public Subject {
 public:
  explicit TwoMaps(const Setup& setup) : store_(setup.path, setup.options) {}

  bool get(std::string_view key, std::string& value) override {
    return take(at_home(key, [&](const auto& map) { return map.get(key); }), value);
  }

  bool remove(std::string_view key, std::string& value) override {
    return take(at_home(key, [&](const auto& map) { return map.remove(key); }), value);
  }

  bool insert(std::string_view key, std::string_view value) override {
    return at_home(key, [&](const auto& map) { return map.insert(key, value); });
  }

  bool put(std::string_view key, std::string_view value) override {
    if (value.size() % 2 == 0) return at_home(key, [&](const auto& map) { return map.put(key, value); });
    bool absent = false;
    const auto change = [&](const std::optional<std::string>& old) { return absent = !old, std::string(value); };
    at_home(key, [&](const auto& map) { return map.update(key, change); });
    return absent;
  }

  void push(std::string_view value) override { queue_.push(value); }
  bool pop(std::string& value) override { return take(queue_.pop(), value); }
  void sync() override { store_.sync(); }

  void transact(const Intent& /*intent*/, const TransactionBody& body) override {
    store_.transact([&](montage::Transaction& transaction) {
      Calls calls(*this, transaction);
      body(calls);
    });
  }

  // An item in the wrong map counts as lost.
  void for_each(const Visit& visit) override {
    left_.for_each([&](std::string_view key, std::string_view value) { is_left(key) ? visit(key, value) : void(); });
    right_.for_each([&](std::string_view key, std::string_view value) { is_left(key) ? void() : visit(key, value); });
    queue_.for_each([&](std::string_view value) { visit({}, value); });
  }

  BlockCensus census() override {
    BlockCensus census{montage::detail::system_of(store_.runtime()).heap().allocated_blocks(), {}};
    std::erase_if(census.allocated, [](const void* block) {
      return static_cast<const montage::detail::PayloadHeader*>(block)->tag() == montage::detail::Catalog::kTag;
    });
    for_each([&](std::string_view key, std::string_view value) {
      const std::size_t key_size = key.empty() ? montage::detail::ByteQueue::kKeySize : key.size();
      census.owned.push_back(value.data() - key_size - montage::detail::kKeyOffset);
    });
    return census;
  }

 private:
  class Calls final : public MapTransaction {
   public:
    Calls(TwoMaps& maps, montage::Transaction& transaction) : maps_(maps), tx_(transaction) {}

    bool get(std::string_view key, std::string& value) override {
      return take(maps_.at_home(key, [&](const auto& map) { return tx_.get(map, key); }), value);
    }

    bool remove(std::string_view key, std::string& value) override {
      return take(maps_.at_home(key, [&](const auto& map) { return tx_.remove(map, key); }), value);
    }

    bool insert(std::string_view key, std::string_view value) override {
      return maps_.at_home(key, [&](const auto& map) { return tx_.insert(map, key, value); });
    }

    bool put(std::string_view key, std::string_view value) override {
      return maps_.at_home(key, [&](const auto& map) { return tx_.put(map, key, value); });
    }

    void push(std::string_view value) override { tx_.push(maps_.queue_, value); }
    bool pop(std::string& value) override { return take(tx_.pop(maps_.queue_), value); }

   private:
    TwoMaps& maps_;
    montage::Transaction& tx_;
  };

  using Map = montage::Map<std::string, std::string>;

  static bool is_left(std::string_view key) { return std::hash<std::string_view>{}(key) % 2 == 0; }

  static bool take(const std::optional<std::string>& found, std::string& value) {
    value = found.value_or("");
    return found.has_value();
  }

  template <class Call>
  std::invoke_result_t<Call, Map> at_home(std::string_view key, Call call) const {
    return is_left(key) ? call(left_) : call(right_);
  }

  montage::Store store_;
  Map left_ = store_.map<std::string, std::string>("left");
  montage::OrderedMap<std::string, std::string> right_ = store_.ordered_map<std::string, std::string>("right");
  montage::Queue<std::string> queue_ = store_.queue<std::string>("queue");
};

const Pair kTwoMaps{
    "store",
    "nbmontage",
    {.guarantee = Guarantee::kBuffered, .runs_on_disk = true, .has_transactions = true, .has_side_queue = true},
    [](const Setup& setup) -> std::unique_ptr<Subject> { return std::make_unique<TwoMaps>(setup); }};

TEST(Store, KeepsOnePrefixAcrossItsStructures) { EXPECT_EQ(check(kTwoMaps, {.crashes = 2000}).violation, ""); }

TEST(Store, KeepsOnePrefixOnADisk) { EXPECT_EQ(check(kTwoMaps, {.crashes = 1000, .on_disk = true}).violation, ""); }

TEST(Store, KeepsTransactionsWholeAcrossItsStructures) {
  EXPECT_EQ(check(kTwoMaps, {.crashes = 2000, .transactions = true}).violation, "");
  EXPECT_EQ(check(kTwoMaps, {.crashes = 600, .on_disk = true, .transactions = true}).violation, "");
}

TEST(Store, FailsTheCheckWithoutAWriteBack) {
  EXPECT_NE(check(kTwoMaps, {.crashes = 2000, .drop = "advance.buffer"}).violation, "");
}

}  // namespace
}  // namespace harness::crash
