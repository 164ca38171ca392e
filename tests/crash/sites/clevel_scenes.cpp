// A key here is a number, and its own hash. A bucket has one slot, and a new table has 4 in its bottom level and 8 in
// its top. The multiples of 4 share two buckets in each, as do the numbers one above them.
#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <memory>
#include <string>
#include <string_view>

#include <competitors/clevel/stand_in_pool.hpp>
#include <competitors/clevel/table.hpp>

#include "crash/sites/stage.hpp"

namespace harness::crash {
namespace {

using competitors::clevel::StandInPool;

struct Number {
  std::uint64_t operator()(std::string_view key) const { return std::stoul(std::string(key)); }
};

struct Opened {
  explicit Opened(std::size_t top_buckets = 8) : table(pool, top_buckets) {}

  // Reuses blocks as soon as it can.
  StandInPool pool{Stage::kPath, "clevel", {.size = 16 << 10, .max_threads = 8, .free_batch = 1}};
  competitors::clevel::Table<StandInPool, Number, 1> table;

  void put(unsigned key, std::string_view value = "old") { table.put(std::to_string(key), value); }
  void put_all(std::initializer_list<unsigned> keys) {
    for (const unsigned key : keys) put(key);
  }
  void remove(unsigned key) {
    table.remove(std::to_string(key), [](std::string_view /*value*/) {});
  }
  std::string get(unsigned key) {
    std::string found;
    table.get(std::to_string(key), [&](std::string_view value) { found = value; });
    return found;
  }
};

std::unique_ptr<Opened> open() { return std::make_unique<Opened>(); }

constexpr std::initializer_list<unsigned> kFilling{0, 4, 8, 12};  // the last two land in the bottom level
constexpr unsigned kOneTooMany = 16;

void require_filling(Opened& table) {
  for (const unsigned key : kFilling) require(table.get(key) == "old", "a key is lost");
}

void grow(Opened& table) {
  table.put_all(kFilling);
  table.put(kOneTooMany);
}

void grow_and_stall_before_saving_the_root(Stage& stage, Opened& table) {
  table.put_all(kFilling);
  stage.stall("clevel.replace", [&] { table.put(kOneTooMany); });
}

// Three inserts, each with a slab of its own, write their items and stall before they write the root back. Read as
// slots, those bytes are live and lead out of the heap.
void overwrite_free_blocks(Stage& stage, Opened& table, std::size_t block_size) {
  for (int insert = 0; insert < 3; ++insert) {
    stage.stall("clevel.root", [&] { table.put(1, std::string(block_size - 16, '\x71')); });
  }
}

void insert_into_an_unsaved_level(Stage& stage) {
  stage.live(open, [&](Opened& table) {
    grow_and_stall_before_saving_the_root(stage, table);
    table.put(1);
  });
  stage.live(open, [](Opened& table) { require(table.get(1) == "old", "the insertion is lost"); });
}

void rehash_into_an_unsaved_level(Stage& stage) {
  stage.live(open, [&](Opened& table) {
    grow_and_stall_before_saving_the_root(stage, table);
    stage.crash_at("clevel.context");
    table.table.settle();
  });
  stage.live(open, require_filling);
}

void reuse_a_context_after_a_process_crash(Stage& stage) {
  stage.live(
      open, [&](Opened& table) { grow_and_stall_before_saving_the_root(stage, table); }, Crash::kOfProcess);
  stage.live(open, [&](Opened& table) { overwrite_free_blocks(stage, table, sizeof(competitors::clevel::Context)); });
  stage.live(open, require_filling);
}

// The level fills a slab, so it does not stay in the rehasher's cache.
void reuse_a_dropped_level(Stage& stage) {
  constexpr std::size_t kBottomBuckets = 8;
  const auto open_larger = [] { return std::make_unique<Opened>(2 * kBottomBuckets); };
  stage.live(open_larger, [&](Opened& table) {
    table.put_all({0, 8, 16, 24, 32});
    table.table.settle();
    overwrite_free_blocks(stage, table, kBottomBuckets * montage::machine::kLineSize);
  });
  stage.live(open, [](Opened& table) { require(table.get(16) == "old", "a key is lost"); });
}

void crash_in_a_move(Stage& stage) {
  stage.live(open, [&](Opened& table) {
    grow(table);
    stage.crash_at(stage.choose_below(2) == 0 ? "clevel.moved" : "clevel.rehash.bucket");
    table.table.settle();
  });
  stage.live(open, require_filling);
}

void remove_while_the_dropping_is_unsaved(Stage& stage) {
  stage.live(open, [&](Opened& table) {
    grow(table);
    stage.stall("clevel.replace", [&] { table.table.settle(); });
    table.remove(8);
  });
  stage.live(open, [](Opened& table) { require(table.get(8).empty(), "the key is back"); });
}

// A put of 8 makes the mark of its move durable. Between two steps of the rehasher, the item that the mark names
// becomes 9's, which has the same tag and is next to be copied. That copy must not count.
void reuse_an_item_that_a_mark_names(Stage& stage) {
  stage.live(open, [&](Opened& table) {
    table.put_all({1, 5, 9});
    grow(table);
    const auto pause = [&] {
      stage.wake();
      stage.sleep();
    };
    stage.on_arrival("clevel.moved", pause, 2);
    const montage::machine::Thread asker([&] { table.table.settle(); });
    stage.sleep();
    table.put(8);

    stage.on_arrival("clevel.rehash.bucket", [&] {
      simulator::park_after(3 + stage.choose_below(4));  // past the fence and the end of its Access
      stage.wake();
    });
    stage.wake();
    stage.sleep();
    for (unsigned puts = stage.choose_below(8); puts != 0; --puts) table.put(9);

    stage.on_arrival("clevel.copy", pause);
    stage.sleep();
    table.put(9, "new");
    simulator::crash();
  });
  stage.live(open, [](Opened& table) { require(table.get(9) == "new", "the put is undone"); });
}

// A removal and an insertion of 4 are both cut short, and may leave it in two slots. Recovery frees one of the items.
void reuse_a_duplicate(Stage& stage) {
  stage.live(open, [&](Opened& table) {
    table.put_all({0, 4});
    table.remove(0);
    stage.stall("clevel.slot", [&] { table.remove(4); });
    stage.stall("clevel.slot", [&] { table.put(4); });
  });
  stage.live(open, [](Opened& table) {
    for (const unsigned key : {1, 2, 3, 5, 6, 7}) table.put(key);
  });
  stage.live(open, [](Opened& table) {
    for (const unsigned key : {1, 2, 3, 5, 6, 7}) require(table.get(key) == "old", "a key is lost");
  });
}

}  // namespace

std::vector<Scene> clevel_scenes() {
  return {
      {"insert_into_an_unsaved_level", insert_into_an_unsaved_level, {"clevel.root:write_back"}},
      {"rehash_into_an_unsaved_level", rehash_into_an_unsaved_level, {"clevel.rehash.root:write_back"}},
      {"reuse_a_context_after_a_process_crash",
       reuse_a_context_after_a_process_crash,
       {"clevel.recover.root:write_back"}},
      {"reuse_a_dropped_level", reuse_a_dropped_level, {"clevel.replace:write_back", "clevel.replace:fence"}},
      {"crash_in_a_move", crash_in_a_move, {"clevel.copy:write_back", "clevel.copy:fence", "clevel.moved:fence"}},
      {"remove_while_the_dropping_is_unsaved",
       remove_while_the_dropping_is_unsaved,
       {"clevel.rehash.bucket:write_back"}},
      {"reuse_an_item_that_a_mark_names", reuse_an_item_that_a_mark_names, {"clevel.rehash.bucket:fence"}},
      {"reuse_a_duplicate", reuse_a_duplicate, {"clevel.recover.duplicate:write_back"}},
  };
}

}  // namespace harness::crash
