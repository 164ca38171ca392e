#include <montage/heap/heap.hpp>

#include <algorithm>
#include <iterator>
#include <span>

#include <montage/error.hpp>

namespace montage::detail {

Heap::Heap(const std::string& path, std::string_view layout, const Options& options,
           const HeapImage::CheckBlocks& check)
    : image_(path, layout, options, check),
      pool_(image_),
      dates_(image_.base(), size()),
      cache_budget_(size() / 32),
      locals_(options.max_threads, image_.file().medium(), options) {
  if (options.prefault) image_.file().prefault(image_.base(), image_.file().size());
}

void Heap::prefault_slabs(std::size_t begin, std::size_t end) const {
  image_.fetch(std::span(image_.slabs()).subspan(begin, end - begin));
}

// After a process crash, what this process reads may be newer than what the medium holds, and after a failed forced
// write it may never get there unless it is written again.
void Heap::mark_open() {
  if (!image_.was_closed()) {
    SealedWord* table = image_.table();
    for (SealedWord& entry : std::span(table, on_disk() ? image_.pages() : 0)) {
      if (const std::uint64_t changed_once = entry.load()) entry.store(changed_once);
    }
    // It shares the header's fence, or on a disk the forced write that ends recovery.
    flusher(0).write_back("open.table", table, image_.pages() * sizeof(SealedWord));
  }
  if (image_.is_outdated()) image_.begin_upgrade();
  image_.control().state.store(image_.was_closed() || image_.is_outdated() ? Control::kOpen : Control::kRecovering);
  // Before anything is erased or reused on the strength of it.
  image_.persist(flusher(0), "open.header", image_.base(), sizeof(Identity) + sizeof(Control));
}

void Heap::finish_recovery() {
  if (!recovering_) return;
  if (image_.is_outdated()) image_.finish_upgrade(flusher(0));
  image_.control().state.store(Control::kOpen);  // like the mark of closing, it needs no write-back
  recovering_ = false;
  pool_.offer_recovered_slabs();
}

// The mark needs no write-back. If it is lost, the next opening only does work that it could have skipped.
void Heap::close() noexcept {
  if (!inherited() && !recovering_ && !write_failed_.load()) image_.control().state.store(Control::kClosed);
}

void Heap::empty_caches(ThreadId thread) {
  for (Cache& cache : locals_[thread].caches) spill(locals_[thread], cache, 0);
}

bool Heap::try_add_slab(ThreadId thread, PageNumber first, SlabShape shape) {
  const RoomTally::Taking taking(locals_[thread].tally);
  return pool_.try_add_slab(first, shape, flusher(thread));
}

void* Heap::try_take_from(ThreadId thread, PageNumber slab, SizeClass size_class) {
  RoomTally& tally = locals_[thread].tally;
  const RoomTally::Taking taking(tally);
  void* block = pool_.try_take_from(slab, size_class);
  if (block != nullptr) tally.taken.add(block_size_of(size_class));
  return block;
}

void* Heap::allocate_at_any_cost(ThreadId thread, std::size_t bytes, HeldRoom known) {
  if (void* block = try_allocate(thread, bytes)) return block;
  // Whatever keeps the next try from succeeding is either in use, or counted as held.
  const RoomTally::Count& own_given = locals_[thread].tally.given;
  const std::uint64_t born = total(&RoomTally::born);
  const std::uint64_t given_by_others = total(&RoomTally::given) - own_given.load();
  dissolve_empty_slabs(thread);
  if (void* block = try_allocate(thread, bytes)) return block;
  const auto held = static_cast<std::int64_t>(total(&RoomTally::taken) + total(&RoomTally::died) - born -
                                              given_by_others - own_given.load() - known.own);
  if (held <= 0 || bytes >= size()) throw NoRoomFor(bytes, size());
  throw HeapFullForNow(bytes, size(), static_cast<std::size_t>(held), known.for_long, born);
}

std::uint64_t Heap::total(RoomTally::Count RoomTally::*count) const {
  std::uint64_t sum = 0;
  for (ThreadId thread = 0; thread < locals_.size(); ++thread) sum += (locals_[thread].tally.*count).load();
  return sum;
}

std::size_t Heap::free_bytes() const {
  const std::uint64_t taken = total(&RoomTally::taken);
  const auto free = static_cast<std::int64_t>(pool_.first_room() + total(&RoomTally::given) - taken);
  return static_cast<std::size_t>(std::max<std::int64_t>(free, 0));
}

void Heap::dissolve_empty_slabs(ThreadId thread) {
  const Turn turn = turn_to_force();
  if (turn && serve_waiters_) serve_waiters_(thread);
  const RoomTally::Taking taking(locals_[thread].tally);
  unless_failed([&] { pool_.dissolve_empty_slabs(flusher(thread)); });
}

// Linux reports a failed write once and marks the page clean, so a later success proves nothing. A write allocates
// nothing but the message of its failure.
template <class Write>
void Heap::unless_failed(Write write) {
  throw_if_write_failed();
  try {
    write();
  } catch (const WriteFailed& failure) {
    write_failure_ = failure;
    write_failed_.store(true);
    throw;
  } catch (const std::bad_alloc&) {
    write_failed_.store(true);
    throw;
  }
}

void Heap::throw_write_failure() const {
  if (write_failure_) throw WriteFailed(*write_failure_);
  throw WriteFailed("cannot write " + image_.file().path() + " to its device; check the device, then reopen the heap");
}

void Heap::force_all() {
  if (!on_disk()) return;
  unless_failed([this] {
    const PageNumber new_slabs = pool_.take_unrecorded();
    image_.file().force("disk.blocks", image_.page(1), (image_.pages() - 1) * image_.page_size());
    if (new_slabs == 0) return;
    pool_.record_all(new_slabs);
    image_.file().force("disk.table", image_.table(), image_.pages() * sizeof(SealedWord));
  });
}

void Heap::persist_control(ThreadId thread, machine::Site site) {
  unless_failed([&] { image_.persist(flusher(thread), site, &image_.control(), sizeof(Control)); });
}

machine::FlushCounts Heap::flush_counts() const {
  machine::FlushCounts total;
  for (ThreadId thread = 0; thread < locals_.size(); ++thread) total += locals_[thread].flusher.counts();
  return total;
}

std::vector<const void*> Heap::allocated_blocks() const {
  std::vector<const void*> cached;
  for (ThreadId thread = 0; thread < locals_.size(); ++thread) {
    for (const Cache& cache : locals_[thread].caches)
      cached.insert(cached.end(), cache.blocks.begin(), cache.blocks.end());
  }
  std::ranges::sort(cached);
  std::vector<const void*> allocated;
  std::ranges::set_difference(pool_.taken_blocks(), cached, std::back_inserter(allocated));
  return allocated;
}

Heap::Cache& Heap::cache_of(Local& local, SizeClass size_class) const {
  constexpr std::size_t kSlabsPerCache = 4;
  while (local.caches.size() <= size_class) {
    const auto next = static_cast<SizeClass>(local.caches.size());
    const std::size_t blocks = pool_.blocks_per_slab(next);
    local.caches.push_back({{}, blocks == 1 ? 0 : kSlabsPerCache * blocks, block_size_of(next)});
  }
  return local.caches[size_class];
}

bool Heap::enlarge_cache(Local& local, SizeClass size_class) const noexcept {
  try {
    Cache& cache = cache_of(local, size_class);
    cache.blocks.reserve(std::max(cache.limit, cache.blocks.size()) + 1);
    return true;
  } catch (const std::bad_alloc&) {
    return false;
  }
}

bool Heap::refill(ThreadId thread, std::size_t bytes) {
  if (bytes > std::min(kLargestBlock, image_.file().size())) return false;
  const SizeClass size_class = size_class_of(bytes);
  Local& local = locals_[thread];
  Cache& cache = cache_of(local, size_class);
  if (local.cached_bytes + cache.block_size * pool_.blocks_per_slab(size_class) > cache_budget_) {
    for (Cache& other : local.caches) spill(local, other, other.blocks.size() / 2);
  }
  const RoomTally::Taking taking(local.tally);
  pool_.take(size_class, cache.blocks, local.flusher);
  local.tally.taken.add(cache.blocks.size() * cache.block_size);
  local.cached_bytes += cache.blocks.size() * cache.block_size;
  return !cache.blocks.empty();
}

void Heap::give(Local& local, std::span<void* const> blocks, std::size_t block_size) {
  pool_.give(blocks);
  local.tally.given.add(blocks.size() * block_size);
}

void Heap::spill(Local& local, Cache& cache, std::size_t keep) {
  const std::size_t count = cache.blocks.size() - keep;
  local.cached_bytes -= count * cache.block_size;
  give(local, std::span(cache.blocks).first(count), cache.block_size);  // the coldest
  cache.blocks.erase(cache.blocks.begin(), cache.blocks.begin() + static_cast<std::ptrdiff_t>(count));
}

}  // namespace montage::detail
