// A structure on a system, as the harness, the crash checker and the tests see it. They know nothing else about it.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <montage/machine/medium.hpp>
#include <montage/options.hpp>

namespace harness {

// How to open a subject. A heap that exists at `path` is recovered, and one that does not is created.
struct Setup {
  std::string path;
  montage::Options options;
  std::size_t buckets = 1'000'000;  // the initial count, for tables that grow
  std::size_t value_size = 1024;    // the largest value, for systems that set space aside
  std::string plugin{};             // the file that holds the structure, for a pair that needs one
  std::size_t key_size = 32;        // these three for a structure that must know in advance
  unsigned workers = 1;
  bool scans = false;
  bool life_size = false;   // under the simulator, where a structure may shrink its nodes for the crash checker
  bool side_queue = false;  // beside a map, for transactions over both; `for_each` gives its items empty keys
};

// Heap blocks by address, in any order. After recovery the two lists must hold the same blocks, each once.
struct BlockCensus {
  std::vector<const void*> allocated;  // according to the allocator
  std::vector<const void*> owned;      // according to the structure
};

using Visit = std::function<void(std::string_view key, std::string_view value)>;

// A map as the body of a transaction sees it. The calls are Subject's.
class MapTransaction {
 public:
  virtual bool get(std::string_view key, std::string& value) = 0;
  virtual bool insert(std::string_view key, std::string_view value) = 0;
  virtual bool put(std::string_view key, std::string_view value) = 0;
  virtual bool remove(std::string_view key, std::string& value) = 0;
  // On a side queue.
  virtual void push(std::string_view value);
  virtual bool pop(std::string& value);

 protected:
  ~MapTransaction() = default;
};

// The most that a transaction will do, for a system that locks or reserves ahead.
struct Intent {
  std::span<const std::string_view> keys;  // in any order, and perhaps repeated
  std::size_t updates = 0;
  std::size_t bytes = 0;  // of the keys and values that it stores
};

using TransactionBody = std::function<void(MapTransaction&)>;

// Operations are thread-safe. Those that a subject lacks (see Pair) throw montage::Error, and one that finds no room
// throws montage::HeapFull. Destroying a subject closes it cleanly.
class Subject {
 public:
  Subject() = default;
  Subject(const Subject&) = delete;
  Subject& operator=(const Subject&) = delete;
  virtual ~Subject() = default;

  // Maps. `get` and `remove` copy the value out. `insert` and `put` return whether the key was absent.
  virtual bool get(std::string_view key, std::string& value);
  virtual bool insert(std::string_view key, std::string_view value);
  virtual bool put(std::string_view key, std::string_view value);
  virtual bool remove(std::string_view key, std::string& value);
  // Visits up to `limit` items in ascending order, from the first key not below `from`, and returns how many.
  virtual std::size_t scan(std::string_view from, std::size_t limit, const Visit& visit);
  // Commits the body's calls as one. It may run more than once, and may throw only what those calls throw.
  virtual void transact(const Intent& intent, const TransactionBody& body);

  // Queues.
  virtual void push(std::string_view value);
  virtual bool pop(std::string& value);

  // Makes every finished operation durable, on a system that buffers.
  virtual void sync() {}
  // Whether a `sync` that began now would find anything new.
  virtual bool sync_has_work() const { return true; }
  // Rises by one with each advance, on a system that has epochs.
  virtual std::optional<std::uint64_t> epochs() const { return std::nullopt; }

  // Moves items together and frees all that can be freed, beside other operations.
  virtual void compact() {}

  virtual std::size_t heap_used_bytes() const { return 0; }

  // The rest is for when no operation is running.

  // Visits every item: a queue's from head to tail, with empty keys.
  virtual void for_each(const Visit& visit) = 0;
  // Waits for background work that a change in size has set off, such as building an index or rehashing.
  virtual void settle() {}
  // Empty for a subject that does not recover, or whose allocator keeps no list.
  virtual BlockCensus census() { return {}; }
  // By all threads since opening, background threads included.
  virtual montage::machine::FlushCounts flush_counts() const { return {}; }
  // A path that opens the heap again, for a temporary one only while this subject lives. Empty without a heap.
  virtual std::string heap_path() const { return {}; }
  // The part of opening that went into finding the surviving blocks. The remainder went into rebuilding.
  virtual std::chrono::nanoseconds scan_time() const { return {}; }
};

}  // namespace harness
