#include <montage/heap/packing.hpp>

#include <algorithm>
#include <optional>
#include <span>

namespace montage::detail {
namespace {

using Entry = Occupancy::Entry;

struct Gap {
  std::size_t first;
  std::size_t end;
};

std::vector<Gap> gaps_in(const Occupancy& heap) {
  std::vector<Gap> gaps;
  std::size_t first = 1;
  for (const Entry& slab : heap.slabs) {
    if (first < slab.page) gaps.push_back({first, slab.page});
    first = slab.page + slab.shape.pages(heap.page_size);
  }
  if (first < heap.pages) gaps.push_back({first, heap.pages});
  return gaps;
}

// The room for one size class. Slabs are known by their index, since new ones are appended.
class Room {
 public:
  void offer(std::size_t slab, bool pinned) { (pinned ? pinned_ : movable_).push_back(slab); }

  // Moves the blocks of a slab, on paper, if they all fit. Each call names a lower slab than the last.
  bool take_in(std::size_t source, Occupancy& heap, std::vector<Gap>& gaps) {
    const Entry from = heap.slabs[source];
    if (from.pinned || std::ranges::binary_search(std::span(movable_).first(used_), source)) return false;
    while (spare_ < from.taken) {
      const auto target = next_target(source, heap, gaps);
      if (!target) return false;
      targets_.push_back(*target);
      spare_ += heap.slabs[*target].shape.blocks - heap.slabs[*target].taken;
    }
    spare_ -= from.taken;
    for (unsigned& left = heap.slabs[source].taken; left != 0; --left) {
      while (heap.slabs[targets_[filled_]].taken == heap.slabs[targets_[filled_]].shape.blocks) ++filled_;
      ++heap.slabs[targets_[filled_]].taken;
    }
    return true;
  }

  const std::vector<std::size_t>& targets() const { return targets_; }

 private:
  std::optional<std::size_t> next_target(std::size_t source, Occupancy& heap, std::vector<Gap>& gaps) {
    if (targets_.size() < pinned_.size()) return pinned_[targets_.size()];  // these stay anyway
    if (used_ < movable_.size() && movable_[used_] < source) return movable_[used_++];
    const Entry from = heap.slabs[source];
    for (; gap_ < gaps.size() && gaps[gap_].first < from.page; ++gap_) {
      Gap& gap = gaps[gap_];
      const std::size_t fitting = (gap.end - gap.first) * heap.page_size / from.shape.block_size();
      if (spare_ + fitting < from.taken) continue;
      SlabShape shape = from.shape;
      if (fitting < shape.blocks) shape.blocks = static_cast<std::uint8_t>(fitting);
      heap.slabs.push_back({static_cast<PageNumber>(gap.first), shape});
      gap.first += shape.pages(heap.page_size);
      return heap.slabs.size() - 1;
    }
    return std::nullopt;
  }

  std::vector<std::size_t> pinned_;  // with free blocks, like the next
  std::vector<std::size_t> movable_;
  std::size_t used_ = 0;  // of movable_, as targets
  std::size_t gap_ = 0;   // those before it are too short
  std::vector<std::size_t> targets_;
  std::size_t filled_ = 0;  // of targets_
  std::size_t spare_ = 0;   // blocks left in them
};

}  // namespace

std::vector<std::size_t> Occupancy::rooms() const {
  std::vector<std::size_t> blocks(kSizeClasses);
  for (const Entry& slab : slabs) blocks[slab.shape.size_class] += slab.shape.blocks - slab.taken;
  for (const Gap gap : gaps_in(*this)) {
    const std::size_t bytes = (gap.end - gap.first) * page_size;
    for (SizeClass size_class = 0; size_class < kSizeClasses && block_size_of(size_class) <= bytes; ++size_class) {
      blocks[size_class] += bytes / block_size_of(size_class);
    }
  }
  return blocks;
}

Packing::Packing(const Occupancy& before) : targets(kSizeClasses), after(before) {
  const std::size_t existing = before.slabs.size();
  std::vector<Gap> gaps = gaps_in(before);
  std::vector<Room> rooms(kSizeClasses);
  for (std::size_t index = 0; index < existing; ++index) {
    const Entry& slab = before.slabs[index];
    if (slab.taken < slab.shape.blocks) rooms[slab.shape.size_class].offer(index, slab.pinned);
  }
  for (std::size_t index = existing; index-- != 0;) {
    const Entry& slab = before.slabs[index];
    if (rooms[slab.shape.size_class].take_in(index, after, gaps)) sources.push_back(slab.page);
  }
  std::ranges::reverse(sources);
  for (SizeClass size_class = 0; size_class < kSizeClasses; ++size_class) {
    for (const std::size_t index : rooms[size_class].targets()) {
      targets[size_class].push_back({after.slabs[index].page, after.slabs[index].shape, index >= existing});
    }
  }
  std::erase_if(after.slabs, [](const Entry& slab) { return slab.taken == 0; });
  std::ranges::sort(after.slabs, {}, &Entry::page);
}

}  // namespace montage::detail
