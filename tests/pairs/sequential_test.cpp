#include <deque>
#include <map>
#include <random>
#include <string>

#include <montage/error.hpp>

#include "pairs/pair_test.hpp"

namespace harness {
namespace {

// Against std::map and std::deque, on seeded histories in which a persistent subject is closed and reopened.
class Sequential : public PairTest {
 protected:
  std::string random_bytes(std::size_t most) {
    std::string bytes(random_() % (most + 1), static_cast<char>(random_()));
    for (std::size_t index = 0; index < bytes.size(); index += 29) bytes[index] = static_cast<char>(random_());
    return bytes;
  }

  std::string random_value() { return random_bytes(random_() % 4 == 0 ? setup_.value_size : 40); }

  void step_queue() {
    if (random_() % 100 < 52)
      return subject_->push(*queue_.insert(is_stack() ? queue_.begin() : queue_.end(), random_value()));
    std::string value;
    ASSERT_EQ(subject_->pop(value), !queue_.empty());
    if (queue_.empty()) return;
    ASSERT_EQ(value, queue_.front());
    queue_.pop_front();
  }

  void step_map(const std::string& key) {
    const bool present = map_.contains(key);
    const std::string expected = present ? map_[key] : "untouched";
    std::string found = "untouched";
    const std::string value = random_value();
    switch (random_() % 5) {
      case 0:
        ASSERT_EQ(subject_->get(key, found), present);
        ASSERT_EQ(found, expected);
        break;
      case 1:
        ASSERT_EQ(subject_->remove(key, found), map_.erase(key) == 1);
        ASSERT_EQ(found, expected);
        break;
      case 2:
        ASSERT_EQ(subject_->insert(key, value), map_.emplace(key, value).second);
        break;
      case 3:
        if (traits().has_put) {
          ASSERT_EQ(subject_->put(key, value), map_.insert_or_assign(key, value).second);
        } else {
          ASSERT_THROW(subject_->put(key, value), montage::Error);
        }
        break;
      default:
        if (traits().shape == Shape::kOrderedMap) check_scan(key, random_() % 8);
    }
  }

  void check_scan(const std::string& from, std::size_t limit) {
    Contents expected;
    for (auto item = map_.lower_bound(from); item != map_.end() && expected.size() < limit; ++item) {
      expected.emplace_back(*item);
    }
    Contents found;
    const auto collect = [&](std::string_view key, std::string_view value) { found.emplace_back(key, value); };
    ASSERT_EQ(subject_->scan(from, limit, collect), expected.size());
    ASSERT_EQ(found, expected);
  }

  Contents expected() const {
    Contents items(map_.begin(), map_.end());
    for (const std::string& value : queue_) items.emplace_back("", value);
    return items;
  }

  std::mt19937_64 random_{1};
  std::map<std::string, std::string> map_;
  std::deque<std::string> queue_;
};

TEST_P(Sequential, MatchesTheModelAcrossReopenings) {
  std::vector<std::string> keys{""};
  for (int count = 0; count < 150; ++count)
    keys.push_back((count % 2 == 0 ? "a prefix that many of the keys share" : "") + random_bytes(50));
  open();
  for (unsigned round = 0; round < 4; ++round) {
    for (int step = 0; step < 1500 && !HasFailure(); ++step) {
      is_queue() ? step_queue() : step_map(keys[random_() % keys.size()]);
    }
    ASSERT_EQ(contents(), expected());
    if (traits().guarantee == Guarantee::kNone) continue;
    setup_.options.recovery_threads = 1 + round;
    open();
    ASSERT_EQ(contents(), expected());
  }
}

TEST_P(Sequential, TakesValuesOfAMegabyte) {
  setup_.value_size = std::size_t{1} << 20;
  setup_.options.size = std::size_t{48} << 20;
  std::string value(setup_.value_size, 'v');
  value.back() = 'w';
  open();
  add(1, value);
  if (traits().guarantee != Guarantee::kNone) open();
  std::string found;
  ASSERT_TRUE(take(1, found));
  EXPECT_TRUE(found == value);
}

INSTANTIATE_TEST_SUITE_P(, Sequential, PairTest::everywhere(), PairTest::name_of);

}  // namespace
}  // namespace harness
