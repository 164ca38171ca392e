#include <montage/memory/node_pool.hpp>

#include <algorithm>

namespace montage::detail {
namespace {

constexpr std::size_t kRunBytes = std::size_t{16} << 10;  // of new blocks, for one thread

std::size_t alignment_for(std::size_t size) { return std::min<std::size_t>(size & -size, 4096); }

}  // namespace

// It lies in the entries of the table that no block has.
struct NodePool::Region {
  std::byte* blocks() { return reinterpret_cast<std::byte*>(this) + kDates.bytes(); }

  void unmap() {
    machine::mark_dram(blocks(), bytes, false);
    machine::unmap_dram(this, kDates.bytes() + bytes);
  }

  Region* next;
  std::size_t bytes;
};

NodePool::~NodePool() {
  for (Region* region = regions_.load(); region != nullptr;) std::exchange(region, region->next)->unmap();
}

void* NodePool::allocate_checked(std::size_t bytes) {
  const std::size_t size = checked_size(bytes);
  void* block = ::operator new(size + sizeof(BirthDate), std::align_val_t{alignment_for(size)});
  ::new (static_cast<std::byte*>(block) + size) BirthDate(0);
  return block;
}

void NodePool::free_checked(const void* block, std::size_t bytes) {
  ::operator delete(const_cast<void*>(block), std::align_val_t{alignment_for(checked_size(bytes))});
}

void* NodePool::allocate_large(std::size_t bytes, std::size_t turn) {
  if (bytes > kLargestBlock / kScale) throw std::bad_alloc();
  const SizeClass size_class = class_of(bytes);
  if (size_of(size_class) <= kLargestQuickBlock) {
    Free* only = take(size_class, turn);
    return pop(only, bytes);
  }
  Free* used = take_shared(size_class, turn);
  void* block = used != nullptr ? pop(used, bytes) : keep(map_region(size_of(size_class)));
  touched_.add(size_of(size_class));
  return block;
}

void NodePool::free_large(void* block, std::size_t bytes, std::size_t turn) {
  const std::size_t size = size_of(class_of(bytes));
  if (size > kLargestQuickBlock) {
    machine::release_dram(static_cast<Free*>(block) + 1, size - sizeof(Free));
    touched_.subtract(size);
  }
  share(stack(class_of(bytes), turn), push(block, bytes, nullptr));
}

NodePool::Free* NodePool::take(SizeClass size_class, std::size_t turn) {
  Free* list = take_shared(size_class, turn);
  if (list != nullptr) return list;
  const std::size_t size = size_of(size_class);
  const std::size_t blocks = std::max<std::size_t>(1, kRunBytes / size);
  std::byte* run = carve(blocks * size, std::max(alignment_for(size), machine::kLineSize));
  for (std::size_t index = blocks; index-- > 0;) list = push(run + index * size, size, list);
  return list;
}

NodePool::Free* NodePool::take_shared(SizeClass size_class, std::size_t turn) {
  for (const std::size_t end = turn + kStacks; turn != end; ++turn) {
    Stack& top = stack(size_class, turn);
    Free* first = top.load() != nullptr ? top.exchange(nullptr) : nullptr;
    if (first == nullptr) continue;
    for (Free* meanwhile = top.exchange(first->next_list); meanwhile != nullptr;) {
      share(top, std::exchange(meanwhile, meanwhile->next_list));
    }
    return first;
  }
  return nullptr;
}

void NodePool::share(Stack& top, Free* list) {
  Free* seen = top.load();
  do {
    list->next_list = seen;
  } while (!top.compare_exchange_strong(seen, list));
}

std::byte* NodePool::carve(std::size_t bytes, std::size_t alignment) {
  touched_.add(bytes);
  for (std::byte* seen = uncarved_.load();;) {
    const auto address = reinterpret_cast<std::uintptr_t>(seen);
    const std::size_t padding = -address % alignment;
    if (padding + bytes <= -address % kDates.range) {
      if (uncarved_.compare_exchange_strong(seen, seen + padding + bytes)) return seen + padding;
      continue;
    }
    Region* region = map_region(kDates.range);
    if (uncarved_.compare_exchange_strong(seen, region->blocks() + bytes)) return keep(region);
    region->unmap();
  }
}

NodePool::Region* NodePool::map_region(std::size_t bytes) {
  static_assert(kDates.bytes() == kDates.range);
  auto* region = ::new (machine::map_dram(kDates.bytes() + bytes, kDates.range)) Region{nullptr, bytes};
  machine::advise_huge_pages(region->blocks(), bytes);
  return region;
}

std::byte* NodePool::keep(Region* region) {
  region->next = regions_.exchange(region);  // only the destructor follows it
  return region->blocks();
}

}  // namespace montage::detail
