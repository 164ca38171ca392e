#include <montage/heap/slab_pool.hpp>

#include <algorithm>
#include <bit>
#include <utility>

namespace montage::detail {
namespace {

constexpr std::size_t kLargestSlab = std::size_t{256} << 10;  // unless one block is larger
constexpr std::size_t kFewestSlabs = 64;                      // so that one thread's cache cannot hold a small heap
constexpr std::uint64_t kAll = ~std::uint64_t{0};

std::uint64_t next_top(std::uint64_t top, PageNumber slab) { return ((top >> 32) + 1) << 32 | slab; }

}  // namespace

SlabPool::SlabPool(const HeapImage& image)
    : image_(image),
      holds_payloads_(image.layout() == kPayloadLayout),
      pages_(image.pages()),
      used_(image.pages()),
      unrecorded_(image.pages()),
      first_room_((image.pages() - 1) * image.page_size()) {
  machine::name_lines("heap's next free page", used_);
  machine::name_lines("heap's stack of slabs with free blocks", stacks_);
  used_.try_add(0, 1);
  for (const Slab& slab : image.slabs()) {
    used_.try_add(slab.page, slab.shape.pages(image.page_size()));
    describe(slab.page, slab.shape);
    pages_[slab.page].free.store(slab.shape.all_blocks(), std::memory_order_relaxed);  // no other thread is here yet
  }
}

void SlabPool::keep(const void* block) {
  const Place place = place_of(block);
  pages_[place.slab].free.fetch_and(~place.bit);
}

template <class Visit>
void SlabPool::for_each_slab(Visit visit) const {
  for (std::size_t page = 1; page < image_.pages();) {
    const auto slab = static_cast<PageNumber>(page);
    const SlabShape shape = shape_of(slab);
    if (shape.blocks != 0 && !visit(SlabUse{slab, shape, pages_[page].free.load() & shape.all_blocks()})) return;
    page += std::max<std::size_t>(1, shape.pages(image_.page_size()));
  }
}

void SlabPool::offer_recovered_slabs() {
  std::size_t kept = 0;
  for (const Slab& slab : image_.slabs()) {
    kept += SlabUse{slab.page, slab.shape, pages_[slab.page].free.load()}.taken() * slab.shape.block_size();
    relist(slab.page);
  }
  first_room_ -= kept;
}

void SlabPool::relist(PageNumber slab) {
  if (pages_[slab].free.load() != 0 && !pages_[slab].listed.exchange(true)) push(slab);
}

void SlabPool::take(SizeClass size_class, MappedVector<void*>& blocks, machine::Flusher& flusher) {
  blocks.reserve(blocks.size() + SlabShape::kMostBlocks);
  const auto hand_out = [&](PageNumber slab, std::uint64_t bits) {
    // Highest first, so that a stack hands them out in address order.
    for (std::uint64_t rest = bits; rest != 0; rest ^= std::bit_floor(rest)) {
      blocks.push_back(image_.page(slab) +
                       static_cast<std::size_t>(std::bit_width(rest) - 1) * block_size_of(size_class));
    }
    return bits != 0;
  };
  const auto take_listed = [&] {
    while (const auto slab = pop(size_class)) {
      pages_[*slab].listed.store(
          false);  // before the blocks are taken, so that the next block to be given lists it again
      if (hand_out(*slab, take_blocks(*slab, size_class, kAll))) return true;
    }
    return false;
  };
  if (take_listed()) return;
  if (const auto slab = make_slab(size_class, flusher)) {
    hand_out(*slab, shape_of(*slab).all_blocks());
    return;
  }
  // A thread that is dissolving keeps slabs off their stack, and one that has just ended has put them back.
  if (dissolving_.load() == 0 && (take_listed() || dissolving_.load() == 0)) return;
  for_each_slab([&](const SlabUse& slab) {
    return slab.shape.size_class != size_class || !hand_out(slab.page, take_blocks(slab.page, size_class, slab.free));
  });
}

// Takes those of the wanted blocks that are free, unless the page has gone to another size class.
std::uint64_t SlabPool::take_blocks(PageNumber slab, SizeClass size_class, std::uint64_t wanted) {
  const std::uint64_t bits = pages_[slab].free.fetch_and(~wanted) & wanted;
  if (bits == 0 || shape_of(slab).size_class == size_class) return bits;
  give(slab, bits);
  return 0;
}

void SlabPool::give(std::span<void* const> blocks) {
  for (std::size_t index = 0; index < blocks.size();) {
    auto [slab, bits] = place_of(blocks[index]);
    for (Place next{}; ++index < blocks.size() && (next = place_of(blocks[index])).slab == slab;) bits |= next.bit;
    give(slab, bits);
  }
}

void SlabPool::give(PageNumber slab, std::uint64_t bits) {
  const SlabShape shape = shape_of(slab);  // it stands only until the blocks are given
  const std::uint64_t before = pages_[slab].free.fetch_or(bits);
  if (before == 0 && !pages_[slab].listed.exchange(true)) push(slab);
  if ((before | bits) == shape.all_blocks()) stacks_[shape.size_class].untidy.store(true);
}

// A stack only says where to look: a slab may be dissolved, and its page used again, while it is still listed.
void SlabPool::dissolve_empty_slabs(machine::Flusher& flusher) {
  PageNumber empty = 0;
  const auto take_if_empty = [&](PageNumber slab) {
    const SlabShape shape = shape_of(slab);
    std::uint64_t all = shape.blocks == 0 ? 0 : shape.all_blocks();
    if (all == 0 || !pages_[slab].free.compare_exchange_strong(all, 0)) return false;
    if (shape_of(slab).blocks != shape.blocks) return give(slab, all), false;
    pages_[slab].next_in_hand = std::exchange(empty, slab);
    // Holding many would make the heap look full to others. On a disk they are waiting, and one forced write does.
    if (image_.file().medium() != machine::Medium::kDisk) dissolve(std::exchange(empty, 0), flusher);
    return true;
  };
  for (SizeClass size_class = 0; size_class < kSizeClasses; ++size_class) {
    if (block_size_of(size_class) > image_.file().size()) break;
    if (!stacks_[size_class].untidy.load()) continue;
    dissolving_.fetch_add(1);  // before the flag goes, so that other threads see one of the two
    stacks_[size_class].untidy.store(false);
    PageNumber held = 0;  // linked by `next`, which is this thread's while they are listed and on no stack
    while (const auto slab = pop(size_class)) {
      pages_[*slab].next.store(std::exchange(held, *slab), std::memory_order_relaxed);
      take_if_empty(*slab);
    }
    while (held != 0) {
      const PageNumber slab = std::exchange(held, pages_[held].next.load(std::memory_order_relaxed));
      pages_[slab].listed.store(false);
      relist(slab);
    }
    dissolving_.fetch_sub(1);
  }
  if (dissolving_.load() != 0) {  // that thread may have stalled
    for_each_slab([&](const SlabUse& slab) {
      if (take_if_empty(slab.page)) stacks_[slab.shape.size_class].untidy.store(true);
      return true;
    });
  }
  dissolve(empty, flusher);
}

void SlabPool::dissolve(PageNumber list, machine::Flusher& flusher) {
  if (list == 0) return;
  for (PageNumber slab = list; slab != 0; slab = pages_[slab].next_in_hand) {
    unrecorded_.remove(slab, 1);
    image_.table()[slab].store(SlabShape::kDissolved);
    flusher.write_back("slab.dissolve", &image_.table()[slab], sizeof(SealedWord));
  }
  // The old shapes are durably gone before new bytes can land where their headers were.
  flusher.fence("slab.dissolve");
  image_.file().force("slab.dissolve", image_.table(), image_.pages() * sizeof(SealedWord));
  while (list != 0) {
    const PageNumber slab = std::exchange(list, pages_[list].next_in_hand);
    const SlabShape shape = shape_of(slab);
    pages_[slab].shape.store(0);
    first_room_ += waste_of(shape);
    used_.remove(slab, shape.pages(image_.page_size()));
  }
}

PageNumber SlabPool::take_unrecorded() {
  PageNumber list = 0;
  unrecorded_.remove_all([&](PageNumber slab) { pages_[slab].next_in_hand = std::exchange(list, slab); });
  return list;
}

void SlabPool::record_all(PageNumber list) const {
  for (; list != 0; list = pages_[list].next_in_hand) record(list);
}

std::vector<SlabUse> SlabPool::survey() const {
  std::vector<SlabUse> slabs;
  for_each_slab([&](const SlabUse& slab) { return slabs.push_back(slab), true; });
  return slabs;
}

void* SlabPool::try_take_from(PageNumber slab, SizeClass size_class) {
  while (const std::uint64_t free = pages_[slab].free.load()) {
    if (shape_of(slab).size_class != size_class) break;
    const auto index = static_cast<std::size_t>(std::countr_zero(free));
    if (take_blocks(slab, size_class, std::uint64_t{1} << index) != 0) {
      return image_.page(slab) + index * block_size_of(size_class);
    }
  }
  return nullptr;
}

bool SlabPool::try_add_slab(PageNumber page, SlabShape shape, machine::Flusher& flusher) {
  if (!used_.try_add(page, shape.pages(image_.page_size()))) return false;
  format(page, shape, flusher);
  give(page, shape.all_blocks());
  return true;
}

std::size_t SlabPool::blocks_per_slab(SizeClass size_class) const {
  const std::size_t pages = std::max<std::size_t>(1, image_.pages() / kFewestSlabs);
  const std::size_t bytes = std::min(kLargestSlab, pages * image_.page_size());
  return std::clamp<std::size_t>(bytes / block_size_of(size_class), 1, SlabShape::kMostBlocks);
}

std::vector<const void*> SlabPool::taken_blocks() const {
  std::vector<const void*> blocks;
  for (const auto& [page, shape, free] : survey()) {
    for (unsigned index = 0; index < shape.blocks; ++index) {
      if ((free >> index & 1) == 0) blocks.push_back(image_.page(page) + index * shape.block_size());
    }
  }
  return blocks;
}

PageNumber SlabPool::slab_of(const void* block) const {
  const auto offset = static_cast<std::size_t>(static_cast<const std::byte*>(block) - image_.base());
  return pages_[offset >> std::countr_zero(image_.page_size())].slab;
}

SlabPool::Place SlabPool::place_of(const void* block) const {
  const PageNumber slab = slab_of(block);
  const auto offset = static_cast<std::size_t>(static_cast<const std::byte*>(block) - image_.page(slab));
  return {slab, std::uint64_t{1} << offset / shape_of(slab).block_size()};
}

void SlabPool::describe(PageNumber slab, SlabShape shape) {
  const std::size_t end = slab + shape.pages(image_.page_size());
  for (std::size_t page = slab; page < end; ++page) pages_[page].slab = slab;
  pages_in_use_.raise_to(end * sizeof(Page));
  first_room_ -= waste_of(shape);
  pages_[slab].shape.store(static_cast<std::uint16_t>(shape.entry()), std::memory_order_relaxed);
}

std::optional<PageNumber> SlabPool::make_slab(SizeClass size_class, machine::Flusher& flusher) {
  SlabShape shape{static_cast<std::uint8_t>(size_class), static_cast<std::uint8_t>(blocks_per_slab(size_class))};
  std::optional<PageNumber> page;
  // A fragmented heap may still have room for a shorter slab.
  while (!(page = used_.add_any(shape.pages(image_.page_size())))) {
    shape.blocks /= 2;
    if (shape.blocks == 0) return std::nullopt;
  }
  format(*page, shape, flusher);
  return page;
}

// The caller has all of its blocks.
void SlabPool::format(PageNumber page, SlabShape shape, machine::Flusher& flusher) {
  const Slab slab{image_.page(page), page, shape};
  describe(page, shape);
  for (unsigned index = 0; index < shape.blocks; ++index) {
    SealedWord& first_word = *reinterpret_cast<SealedWord*>(slab.block(index));
    holds_payloads_ ? first_word.blank() : first_word.store(0);
    flusher.write_back("slab.clear", slab.block(index), sizeof(SealedWord));
  }
  if (image_.file().medium() == machine::Medium::kDisk) {
    unrecorded_.try_add(slab.page, 1);
    return;
  }
  flusher.fence("slab.clear");  // before recovery can be told to read these words
  record(slab.page);
  flusher.write_back("slab.record", &image_.table()[slab.page], sizeof(SealedWord));
  flusher.fence("slab.record");  // before any thread relies on one of the blocks
}

void SlabPool::push(PageNumber slab) {
  const SizeClass size_class = shape_of(slab).size_class;
  auto& top = stacks_[size_class].top;
  std::uint64_t seen = top.load();
  do {
    pages_[slab].next.store(static_cast<PageNumber>(seen), std::memory_order_relaxed);  // published by the CAS
  } while (!top.compare_exchange_strong(seen, next_top(seen, slab)));
  // The stack may have been tidied without this slab, and the slab emptied or dissolved meanwhile.
  const std::uint64_t free = pages_[slab].free.load();
  const SlabShape now = shape_of(slab);
  if (now.blocks == 0 || now.size_class != size_class || free == now.all_blocks())
    stacks_[size_class].untidy.store(true);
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
