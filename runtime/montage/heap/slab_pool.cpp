#include <montage/heap/slab_pool.hpp>

#include <algorithm>
#include <bit>
#include <utility>

namespace montage::detail {
namespace {

constexpr std::size_t kLargestSlab = std::size_t{256} << 10;  // unless one block is larger
constexpr std::size_t kFewestSlabs = 64;                      // so that one thread's cache cannot hold a small heap

std::uint64_t next_top(std::uint64_t top, PageNumber slab) { return ((top >> 32) + 1) << 32 | slab; }

}  // namespace

SlabPool::SlabPool(const HeapImage& image)
    : image_(image),
      holds_payloads_(image.layout() == kPayloadLayout),
      pages_(image.pages()),
      used_(image.pages()),
      unrecorded_(image.pages()) {
  used_.try_add(0, 1);
  for (const Slab& slab : image.slabs()) {
    used_.try_add(slab.page, slab.shape.pages(image.page_size()));
    describe(slab.page, slab.shape);
  }
}

void SlabPool::keep(const void* block) {
  const Place place = place_of(block);
  pages_[place.slab].free.fetch_and(~place.bit);
}

void SlabPool::offer_recovered_slabs() {
  for (const Slab& slab : image_.slabs()) {
    if (pages_[slab.page].free.load() != 0) push(slab.page);
  }
}

void SlabPool::take(SizeClass size_class, std::vector<void*>& blocks, machine::Flusher& flusher) {
  std::optional<PageNumber> slab = pop(size_class);
  if (!slab) slab = make_slab(size_class, flusher);
  if (!slab) return;
  // Highest first, so that a stack hands them out in address order.
  for (std::uint64_t free = pages_[*slab].free.exchange(0); free != 0; free ^= std::bit_floor(free)) {
    blocks.push_back(image_.page(*slab) +
                     static_cast<std::size_t>(std::bit_width(free) - 1) * block_size_of(size_class));
  }
}

void SlabPool::give(std::span<void* const> blocks) {
  for (std::size_t index = 0; index < blocks.size();) {
    auto [slab, bits] = place_of(blocks[index]);
    for (Place next{}; ++index < blocks.size() && (next = place_of(blocks[index])).slab == slab;) bits |= next.bit;
    if (pages_[slab].free.fetch_or(bits) == 0) push(slab);
  }
}

void SlabPool::dissolve_empty_slabs(machine::Flusher& flusher) {
  std::vector<PageNumber> empty;
  for (SizeClass size_class = 0; size_class < kSizeClasses; ++size_class) {
    if (block_size_of(size_class) > image_.file().size()) break;
    std::vector<PageNumber> in_use;
    while (const auto slab = pop(size_class)) {
      (pages_[*slab].free.load() == pages_[*slab].shape.all_blocks() ? empty : in_use).push_back(*slab);
      // Holding many would make the heap look full to others. On a disk they are waiting, and one forced write does.
      if (image_.file().medium() != machine::Medium::kDisk) dissolve(std::exchange(empty, {}), flusher);
    }
    for (const PageNumber slab : in_use) push(slab);
  }
  dissolve(empty, flusher);
}

void SlabPool::dissolve(const std::vector<PageNumber>& empty, machine::Flusher& flusher) {
  if (empty.empty()) return;
  for (const PageNumber slab : empty) {
    unrecorded_.remove(slab, 1);
    image_.table()[slab].store(SlabShape::kDissolved);
    flusher.write_back("slab.dissolve", &image_.table()[slab], sizeof(SealedWord));
  }
  // The old shapes are durably gone before new bytes can land where their headers were.
  flusher.fence("slab.dissolve");
  image_.file().force("slab.dissolve", image_.table(), image_.pages() * sizeof(SealedWord));
  for (const PageNumber slab : empty) {
    const std::size_t pages = pages_[slab].shape.pages(image_.page_size());
    pages_[slab].shape = {};
    used_.remove(slab, pages);
  }
}

std::size_t SlabPool::blocks_per_slab(SizeClass size_class) const {
  const std::size_t pages = std::max<std::size_t>(1, image_.pages() / kFewestSlabs);
  const std::size_t bytes = std::min(kLargestSlab, pages * image_.page_size());
  return std::clamp<std::size_t>(bytes / block_size_of(size_class), 1, SlabShape::kMostBlocks);
}

std::vector<const void*> SlabPool::taken_blocks() const {
  std::vector<const void*> blocks;
  for (PageNumber page = 1; page < image_.pages(); ++page) {
    const Slab slab{image_.page(page), page, pages_[page].shape};
    const std::uint64_t free = slab.shape.blocks == 0 ? 0 : pages_[page].free.load();
    for (unsigned index = 0; index < slab.shape.blocks; ++index) {
      if ((free >> index & 1) == 0) blocks.push_back(slab.block(index));
    }
  }
  return blocks;
}

SlabPool::Place SlabPool::place_of(const void* block) const {
  const auto* start = static_cast<const std::byte*>(block);
  const PageNumber slab =
      pages_[static_cast<std::size_t>(start - image_.base()) >> std::countr_zero(image_.page_size())].slab;
  const auto index = static_cast<std::size_t>(start - image_.page(slab)) / pages_[slab].shape.block_size();
  return {slab, std::uint64_t{1} << index};
}

void SlabPool::describe(PageNumber slab, SlabShape shape) {
  const std::size_t end = slab + shape.pages(image_.page_size());
  for (std::size_t page = slab; page < end; ++page) pages_[page].slab = slab;
  pages_[slab].shape = shape;
  pages_[slab].free.store(shape.all_blocks(), std::memory_order_relaxed);  // no other thread has the slab yet
}

std::optional<PageNumber> SlabPool::make_slab(SizeClass size_class, machine::Flusher& flusher) {
  SlabShape shape{static_cast<std::uint8_t>(size_class), static_cast<std::uint8_t>(blocks_per_slab(size_class))};
  std::optional<PageNumber> page;
  // A fragmented heap may still have room for a shorter slab.
  while (!(page = used_.add_any(shape.pages(image_.page_size())))) {
    shape.blocks /= 2;
    if (shape.blocks == 0) return std::nullopt;
  }
  const Slab slab{image_.page(*page), *page, shape};
  describe(slab.page, shape);
  for (unsigned index = 0; index < shape.blocks; ++index) {
    SealedWord& first_word = *reinterpret_cast<SealedWord*>(slab.block(index));
    holds_payloads_ ? first_word.blank() : first_word.store(0);
    flusher.write_back("slab.clear", slab.block(index), sizeof(SealedWord));
  }
  if (image_.file().medium() == machine::Medium::kDisk) {
    unrecorded_.try_add(slab.page, 1);
    return page;
  }
  flusher.fence("slab.clear");  // before recovery can be told to read these words
  record(slab.page);
  flusher.write_back("slab.record", &image_.table()[slab.page], sizeof(SealedWord));
  flusher.fence("slab.record");  // before any thread relies on one of the blocks
  return page;
}

void SlabPool::push(PageNumber slab) {
  auto& top = stacks_[pages_[slab].shape.size_class].top;
  std::uint64_t seen = top.load();
  do {
    pages_[slab].next.store(static_cast<PageNumber>(seen), std::memory_order_relaxed);  // published by the CAS
  } while (!top.compare_exchange_strong(seen, next_top(seen, slab)));
}

std::optional<PageNumber> SlabPool::pop(SizeClass size_class) {
  auto& top = stacks_[size_class].top;
  std::uint64_t seen = top.load();
  while (const auto slab = static_cast<PageNumber>(seen)) {
    if (top.compare_exchange_strong(seen, next_top(seen, pages_[slab].next.load()))) return slab;
  }
  return std::nullopt;
}

}  // namespace montage::detail
