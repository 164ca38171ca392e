#pragma once

#include <array>
#include <atomic>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include <montage/heap/heap_image.hpp>
#include <montage/heap/page_set.hpp>
#include <montage/machine/machine.hpp>
#include <montage/memory/dram_tally.hpp>
#include <montage/memory/mapped_vector.hpp>
#include <montage/memory/zeroed_array.hpp>

namespace montage::detail {

// A slab as some moment saw it.
struct SlabUse {
  unsigned taken() const { return shape.blocks - static_cast<unsigned>(std::popcount(free)); }

  PageNumber page;
  SlabShape shape;
  std::uint64_t free;  // a bit for each block that is in the pool
};

// The shared, lock-free half of the allocator. Only a slab's existence and shape are durable: which blocks are free is
// kept in DRAM and worked out again by recovery. In a new slab the first word of each block is durably zero, or blank
// in a heap of payloads, so bytes that a user once stored there are never taken for a header.
class SlabPool {
 public:
  explicit SlabPool(const HeapImage& image);

  // Recovery: every block is free until it is kept, and none can be taken until the slabs are offered.
  void keep(const Slab& slab, std::uint64_t blocks) { pages_[slab.page].free.fetch_and(~blocks); }
  void keep(const void* block);
  void offer_recovered_slabs();

  // Appends at least one block to `blocks`, unless the heap has no room. If it throws, it has taken none.
  void take(SizeClass size_class, MappedVector<void*>& blocks, machine::Flusher& flusher);
  void give(std::span<void* const> blocks);
  // Turns wholly free slabs back into pages, for any size class to use. Without such slabs it costs next to nothing.
  void dissolve_empty_slabs(machine::Flusher& flusher);

  // For choosing where a block lies. Other threads may overtake a survey, and then the two tries fail.
  std::vector<SlabUse> survey() const;  // in the order of their pages
  void* try_take_from(PageNumber slab, SizeClass size_class);
  bool try_add_slab(PageNumber page, SlabShape shape, machine::Flusher& flusher);

  // On a disk, the forced write that must come between making a slab and recording it is left to the next epoch
  // boundary. Neither of these may overlap with dissolve_empty_slabs.
  // The first returns a list for the second, which is 0 if it is empty. Neither allocates, so a `sync` needs no DRAM.
  PageNumber take_unrecorded();
  void record_all(PageNumber list) const;

  std::size_t blocks_per_slab(SizeClass size_class) const;
  PageNumber slab_of(const void* block) const;
  std::size_t block_size(const void* block) const { return shape_of(slab_of(block)).block_size(); }
  std::size_t used_bytes() const { return used_.size() * image_.page_size(); }
  // The bytes of the free pages and blocks, if no block had been taken or given since recovery.
  std::size_t first_room() const { return first_room_.load(std::memory_order_relaxed); }
  // Every block that is not in the pool.
  std::vector<const void*> taken_blocks() const;

 private:
  struct Page {
    machine::Atomic<std::uint64_t> free;   // a bit for each block. A slab with any is on its stack, or about to be
    machine::Atomic<PageNumber> next;      // on that stack
    PageNumber slab;                       // the first page of the slab; only that page has the other fields
    machine::Atomic<std::uint16_t> shape;  // its entry. It stands while a thread has one of the blocks
    machine::Atomic<bool> listed;          // on its stack, where whoever sets this must put it
    PageNumber next_in_hand;               // on a list of the thread that is dissolving or recording it
  };

  // A Treiber stack of slabs: the top's page number under a count of changes, which defeats ABA.
  struct alignas(machine::kLineSize) Stack {
    machine::Atomic<std::uint64_t> top{0};
    machine::Atomic<bool> untidy{false};  // it may list a slab that is empty, gone, or of another size class
  };

  struct Place {
    PageNumber slab;
    std::uint64_t bit;
  };

  Place place_of(const void* block) const;
  // Relaxed: a block reaches a thread through `free` or through a structure, and that orders the shape too.
  SlabShape shape_of(PageNumber slab) const {
    return SlabShape::from(pages_[slab].shape.load(std::memory_order_relaxed));
  }
  // Calls visit(SlabUse) in the order of their pages, until it returns false.
  template <class Visit>
  void for_each_slab(Visit visit) const;
  std::size_t waste_of(SlabShape shape) const {
    return shape.pages(image_.page_size()) * image_.page_size() - shape.blocks * shape.block_size();
  }
  void record(PageNumber slab) const { image_.table()[slab].store(shape_of(slab).entry()); }
  void describe(PageNumber slab, SlabShape shape);
  void give(PageNumber slab, std::uint64_t bits);
  std::uint64_t take_blocks(PageNumber slab, SizeClass size_class, std::uint64_t wanted);
  std::optional<PageNumber> make_slab(SizeClass size_class, machine::Flusher& flusher);
  void format(PageNumber page, SlabShape shape, machine::Flusher& flusher);
  void dissolve(PageNumber list, machine::Flusher& flusher);
  void relist(PageNumber slab);
  void push(PageNumber slab);
  std::optional<PageNumber> pop(SizeClass size_class);

  const HeapImage& image_;
  bool holds_payloads_;
  ZeroedArray<Page> pages_;
  DramTally pages_in_use_;
  PageSet used_;
  PageSet unrecorded_;
  std::atomic<std::size_t> first_room_;
  machine::Atomic<unsigned> dissolving_{0};  // threads that hold slabs from a stack
  std::array<Stack, kSizeClasses> stacks_;
};

}  // namespace montage::detail
