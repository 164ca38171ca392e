#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include <montage/recoverable.hpp>

namespace montage {

// What opening a heap would find.
struct HeapInfo {
  struct Structure {
    Tag tag{};
    std::string name;  // empty, like the type, for payloads that a Store did not make
    std::string type;
    std::size_t items = 0;
    std::size_t bytes = 0;  // of the items' blocks
  };

  unsigned format_version = 0;
  std::string layout;   // "montage", unless a competitor made the heap
  bool closed = false;  // and otherwise it crashed
  std::size_t size = 0;
  std::size_t used_bytes = 0;          // set aside for blocks, free ones included
  std::optional<std::uint64_t> epoch;  // the last durable one. A competitor's heap has none, and shows no structures
  std::vector<Structure> structures;   // by tag
};

// Checks all of a heap and describes it, writing nothing. Throws BadHeap if it is foreign, damaged, too new or open.
HeapInfo inspect(const std::string& path);

}  // namespace montage
