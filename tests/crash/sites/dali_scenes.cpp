#include <string>

#include <montage/error.hpp>

#include "crash/sites/stage.hpp"
#include "subjects/registry.hpp"

namespace harness::crash {
namespace {

auto opener() {
  return [&pair = find_pair("hash", "dali")] {
    return pair.open(
        {.path = Stage::kPath, .options = {.size = 16 << 10, .epoch_length = {}, .max_threads = 3}, .buckets = 16});
  };
}

bool has(Subject& table, const std::string& key) {
  std::string value;
  return table.get(key, value);
}

// The seventh opening repairs the buckets of the failed epochs. Here it learns of those from a clock that the last
// process had not yet made durable.
void repair_by_an_unsaved_clock(Stage& stage) {
  const auto open = opener();
  for (int opening = 1; opening < 6; ++opening) stage.live(open, [](Subject& /*table*/) {});
  const auto update_in_two_epochs = [&](Subject& table) {
    table.insert("earlier", "value");
    table.insert("later", "value");
    constexpr unsigned kSecondAdvance = 3;  // after the first one's write-back and fence
    stage.stall(
        "dali.epoch", [&] { table.sync(); }, kSecondAdvance);
    table.put("later", "lost");
  };
  stage.live(open, update_in_two_epochs, Crash::kOfProcess);
  const auto open_and_crash = [&] {
    stage.crash_at("dali.trace");
    return open();
  };
  stage.live(open_and_crash, [](Subject& /*table*/) {});
  stage.live(open, [](Subject& table) {
    require(has(table, "earlier") || !has(table, "later"), "an insertion has outlived an earlier one");
  });
}

// With no room for a tombstone, the newest key leaves through its bucket's pointers, and the oldest through a link.
void removal_from_a_full_heap(Stage& stage, bool of_newest) {
  const auto open = opener();
  unsigned removed = 0;
  stage.live(open, [&](Subject& table) {
    unsigned keys = 0;
    try {
      while (table.insert(std::to_string(keys), "value")) ++keys;
    } catch (const montage::HeapFull&) {
      removed = of_newest ? keys - 1 : 0;
    }
    std::string value;
    table.remove(std::to_string(removed), value);
    table.sync();
  });
  stage.live(open, [&](Subject& table) { require(!has(table, std::to_string(removed)), "the key is back"); });
}

}  // namespace

std::vector<Scene> dali_scenes() {
  return {
      {"repair_by_an_unsaved_clock", repair_by_an_unsaved_clock, {"dali.failures:write_back", "dali.failures:fence"}},
      {"newest_leaves_a_full_heap",
       [](Stage& stage) { removal_from_a_full_heap(stage, true); },
       {"dali.fix:write_back", "dali.fix:fence"}},
      {"oldest_leaves_a_full_heap",
       [](Stage& stage) { removal_from_a_full_heap(stage, false); },
       {"dali.cut:write_back", "dali.cut:fence"}},
  };
}

}  // namespace harness::crash
