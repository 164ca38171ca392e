#pragma once

#include <gtest/gtest.h>

#include <algorithm>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "subjects/registry.hpp"
#include "support/names.hpp"
#include "support/scratch.hpp"

namespace harness {

using Contents = std::vector<std::pair<std::string, std::string>>;

class PairTest : public testing::TestWithParam<const Pair*> {
 public:
  static std::string name_of(const testing::TestParamInfo<const Pair*>& info) {
    return support::test_name(info.param->structure, info.param->system);
  }

  template <class Applies>
  static auto where(Applies applies) {
    std::vector<const Pair*> pairs;
    for (const Pair& pair : all_pairs()) {
      if (pair.traits.stores_items && !pair.traits.needs_plugin && applies(pair.traits)) pairs.push_back(&pair);
    }
    return testing::ValuesIn(pairs);
  }

  static auto everywhere() {
    return where([](const Traits&) { return true; });
  }

 protected:
  static const Traits& traits() { return GetParam()->traits; }
  static bool is_stack() { return traits().shape == Shape::kStack; }
  // Or a stack: it has no keys.
  static bool is_queue() { return traits().shape == Shape::kQueue || is_stack(); }

  // Distinct for distinct numbers, and in no order.
  static std::string key_for(std::uint64_t number) { return "key" + std::to_string(number * 0x9e3779b97f4a7c15); }

  Subject& open() {
    subject_.reset();
    subject_ = GetParam()->open(setup_);
    return *subject_;
  }

  // Maps and queues alike.
  void add(std::uint64_t number, const std::string& value) {
    is_queue() ? subject_->push(value) : static_cast<void>(subject_->insert(key_for(number), value));
  }
  bool take(std::uint64_t number, std::string& value) {
    return is_queue() ? subject_->pop(value) : subject_->remove(key_for(number), value);
  }

  // A map's in key order, a queue's in its own.
  Contents contents() {
    Contents items;
    subject_->settle();
    subject_->for_each([&](std::string_view key, std::string_view value) { items.emplace_back(key, value); });
    if (!is_queue()) std::ranges::sort(items);
    return items;
  }

  support::Scratch scratch_;
  harness::Setup setup_{.path = scratch_.file(),
                        .options = {.size = std::size_t{16} << 20,
                                    .epoch_length = std::chrono::milliseconds(2),
                                    .buffer_entries = 8,
                                    .max_threads = 16},
                        .buckets = 16,
                        .value_size = 3000};
  std::unique_ptr<Subject> subject_;
};

}  // namespace harness
