#include <competitors/mirrored_heap.hpp>

#include <sys/mman.h>

#include <cstring>
#include <new>
#include <span>

#include <montage/threads/parallel.hpp>

namespace competitors {
namespace {

#ifdef MONTAGE_SIMULATED

// A simulated crash runs no destructor, and takes back only what came from `new`.
constexpr std::align_val_t kAlignment{montage::machine::kLineSize};
void* reserve(std::size_t bytes) { return ::operator new(bytes, kAlignment); }
void release(void* start, std::size_t /*bytes*/) { ::operator delete(start, kAlignment); }

#else

// A device may be far larger than DRAM.
void* reserve(std::size_t bytes) {
  void* start = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (start == MAP_FAILED) throw std::bad_alloc();
  montage::machine::advise_huge_pages(start, bytes);
  return start;
}

void release(void* start, std::size_t bytes) { munmap(start, bytes); }

#endif

}  // namespace

MirroredHeap::MirroredHeap(const std::string& path, std::string_view layout, const montage::Options& options)
    : PlainHeap(path, layout, options),
      twin_(static_cast<std::byte*>(reserve(heap().image().file().size())), {heap().image().file().size()}),
      distance_{reinterpret_cast<std::uintptr_t>(twin_.get()) -
                reinterpret_cast<std::uintptr_t>(heap().image().base())} {
  const std::span slabs(heap().image().slabs());
  const auto copy = [&](unsigned, std::size_t begin, std::size_t end) {
    heap().prefault_slabs(begin, end);
    for (const montage::detail::Slab& slab : slabs.subspan(begin, end - begin)) {
      std::memcpy(distance_.in_twin(slab.block(0)), slab.block(0), slab.shape.blocks * slab.shape.block_size());
    }
  };
  montage::detail::in_parallel(options.recovery_threads, slabs.size(), copy);
}

void MirroredHeap::Release::operator()(std::byte* twin) const { release(twin, bytes); }

}  // namespace competitors
