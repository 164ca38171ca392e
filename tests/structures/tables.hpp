#pragma once

#include <gtest/gtest.h>

#include <algorithm>
#include <cstdint>
#include <filesystem>
#include <map>
#include <memory>
#include <string>
#include <utility>

#include "subjects/registry.hpp"
#include "support/scratch.hpp"

namespace harness {

// Lines written back or streamed, and fences.
using Cost = std::pair<std::uint64_t, std::uint64_t>;

Cost cost_of(const auto& counter, auto action) {
  const montage::machine::FlushCounts before = counter.flush_counts();
  action();
  return {counter.flush_counts().lines - before.lines, counter.flush_counts().fences - before.fences};
}

// A system of `hash` or another table, whose epochs end only at a sync.
class TableTest : public testing::Test {
 protected:
  using Items = std::map<std::string, std::string>;

  // The paper's sizes.
  static std::string key(unsigned number) { return std::to_string(100'000 + number) + std::string(26, 'k'); }
  const std::string value_ = std::string(1024, 'v');

  static bool is_left_out(std::string_view system) {
    return std::ranges::count(left_out(), system, &LeftOut::system) != 0;
  }

  void open(std::string_view system) {
    table_.reset();
    table_ = find_pair(structure_, system).open(setup_);
  }

  // Goes on with what a process crash would leave.
  void crash(std::string_view system) {
    const std::string image = scratch_.crash_image();
    table_.reset();
    std::filesystem::rename(image, setup_.path);
    open(system);
  }

  Items items() const {
    Items all;
    table_->for_each(
        [&](std::string_view key, std::string_view value) { EXPECT_TRUE(all.emplace(key, value).second); });
    return all;
  }

  std::string_view structure_ = "hash";
  support::Scratch scratch_;
  harness::Setup setup_{.path = scratch_.file(),
                        .options = {.size = std::size_t{16} << 20, .epoch_length = {}, .max_threads = 16},
                        .buckets = 1};
  std::unique_ptr<Subject> table_;
  std::string found_;
};

}  // namespace harness
