// Where blocks should move, so that slabs come free and the free pages lie together at the end of the heap.
#pragma once

#include <cstddef>
#include <vector>

#include <montage/heap/format.hpp>

namespace montage::detail {

// How full a heap's slabs are, or would be.
struct Occupancy {
  struct Entry {
    PageNumber page;
    SlabShape shape;
    unsigned taken = 0;
    bool pinned = false;  // by a block that cannot move
  };

  std::vector<std::size_t> rooms() const;  // in blocks, by size class

  std::size_t pages;
  std::size_t page_size;
  std::vector<Entry> slabs;  // in the order of their pages
};

// One round of moves. From the last slab down, each is emptied if all its blocks fit in others of its size class, or
// in a new slab below it. Only room that is free already is counted on, so a full heap will do, and what this round
// frees is for the next.
struct Packing {
  // One gathers each size class, the next moves slabs into the gaps that this leaves, and two more close what is left.
  static constexpr int kRounds = 4;

  struct Target {
    PageNumber page;
    SlabShape shape;
    bool is_new;
  };

  explicit Packing(const Occupancy& before);

  std::vector<PageNumber> sources;           // ascending
  std::vector<std::vector<Target>> targets;  // by size class, in the order in which to fill them
  Occupancy after;
};

}  // namespace montage::detail
