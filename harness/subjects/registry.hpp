// Every structure and system pair. An entry here gets every workload, test, crash check and figure.
#pragma once

#include <memory>
#include <string_view>
#include <vector>

#include "subjects/subject.hpp"

namespace harness {

enum class Shape { kMap, kOrderedMap, kQueue, kStack };

// What recovery brings back.
enum class Guarantee {
  kNone,       // nothing
  kBuffered,   // a prefix of the history, with all that came before the last `sync`
  kStrict,     // a prefix of the history, with every completed operation
  kCompleted,  // every completed update, but a read may have seen one that is lost
};

struct Traits {
  Shape shape = Shape::kMap;
  Guarantee guarantee = Guarantee::kNone;
  bool has_heap = true;
  bool has_put = true;
  bool nonblocking = true;     // a stalled thread holds up no operation
  bool wait_free_sync = true;  // nor any `sync`
  bool runs_on_disk = false;   // its guarantee holds there too
  bool own_flushes = false;    // it persists outside the seam, so that its lines and fences cannot be counted
  bool stores_items = true;    // all but `null`
};

struct Pair {
  std::string_view structure;
  std::string_view system;
  Traits traits;
  std::unique_ptr<Subject> (*open)(const Setup& setup);
};

using Pairs = std::vector<Pair>;

// In the order of the paper's table. Under the simulator, only those that it can run.
const Pairs& all_pairs();

// Throws std::invalid_argument, with the nearest name, if there is no such pair.
const Pair& find_pair(std::string_view structure, std::string_view system);

}  // namespace harness
