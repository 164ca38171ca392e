// In each of these a reader sees an update whose writer has stalled just after its CAS. The update must then last.
#include <string>
#include <string_view>

#include <montage/machine/machine.hpp>

#include "crash/sites/stage.hpp"
#include "subjects/registry.hpp"

namespace harness::crash {
namespace {

using montage::machine::Thread;

auto opener(const char* structure, const std::string& system) {
  return [&pair = find_pair(structure, system)] {
    return pair.open(
        {.path = Stage::kPath, .options = {.size = 32 << 10, .max_threads = 6, .recovery_threads = 2}, .buckets = 2});
  };
}

void require_new(Subject& map, std::string_view key) {
  std::string value;
  require(map.get(key, value) && value == "new", "the update is missing");
}

void scan_past_an_update(Stage& stage) {
  const auto open = opener("skiplist", "nvtraverse");
  stage.live(open, [&](Subject& map) {
    for (const char* key : {"a", "b"}) map.insert(key, "old");
    stage.stall("nvtraverse.cas", [&] { map.put("b", "new"); });
    map.scan("a", 2, [](std::string_view key, std::string_view value) {
      require(key == "a" || value == "new", "the scan has missed the update");
    });
  });
  stage.live(open, [](Subject& map) { require_new(map, "b"); });
}

// The middle one of three nodes is raised into the index, and the reader enters there.
void get_through_the_index(Stage& stage, const std::string& system) {
  const auto open = opener("skiplist", system);
  stage.live(open, [&](Subject& map) {
    for (const char* key : {"a", "c"}) map.insert(key, "old");
    const std::string cas = system + ".cas";
    stage.stall(cas, [&] { map.insert("b", "new"); });
    Thread([&] { map.settle(); }).join();
    require_new(map, "b");
  });
  stage.live(open, [](Subject& map) { require_new(map, "b"); });
}

// FliT's counters end with the process, so only recovery can write the link back. It is in a bucket or in a node.
void get_after_a_process_crash(Stage& stage) {
  const auto open = opener("hash", "flit");
  const std::string key = std::to_string(stage.choose_below(100));
  const auto insert = [&](Subject& map) {
    for (const char* other : {"a", "b"}) map.insert(other, "old");
    stage.stall("flit.cas", [&] { map.insert(key, "new"); });
  };
  stage.live(open, insert, Crash::kOfProcess);
  // Not on the thread that has recovered, whose next fence would do.
  stage.live(open, [&](Subject& map) { Thread([&] { require_new(map, key); }).join(); });
  stage.live(open, [&](Subject& map) { require_new(map, key); });
}

// The second remover shows the first one's CAS, and has none of its own whose fence would do.
void help_a_removal(Stage& stage) {
  const auto open = opener("skiplist", "mirror");
  const auto remove = [](Subject& map) {
    std::string value;
    return map.remove("a", value);
  };
  stage.live(open, [&](Subject& map) {
    map.insert("a", "old");
    stage.stall("mirror.cas", [&] { remove(map); });
    require(!remove(map), "the item was removed twice");
  });
  stage.live(open, [&](Subject& map) { require(!remove(map), "the item is back"); });
}

}  // namespace

std::vector<Scene> transform_scenes() {
  return {
      {"scan_past_an_update", scan_past_an_update, {"nvtraverse.load:write_back"}},
      {"nvtraverse_get_through_the_index",
       [](Stage& stage) { get_through_the_index(stage, "nvtraverse"); },
       {"nvtraverse.secure:fence"}},
      {"flit_get_through_the_index", [](Stage& stage) { get_through_the_index(stage, "flit"); }, {"flit.secure:fence"}},
      {"mirror_helps_a_removal", help_a_removal, {"mirror.help:write_back", "mirror.help:fence"}},
      {"get_after_a_process_crash",
       get_after_a_process_crash,
       {"trace.node:write_back", "trace:fence", "trace.roots:write_back", "trace.roots:fence"}},
  };
}

}  // namespace harness::crash
