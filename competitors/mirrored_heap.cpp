#include <competitors/mirrored_heap.hpp>

#include <cstring>
#include <span>

#include <montage/threads/parallel.hpp>

namespace competitors {
namespace {

// Like the heap, it begins on a line, and is on huge pages.
std::byte* map_twin(std::size_t bytes) {
  using montage::machine::kHugePage;
  void* twin = montage::machine::map_dram(bytes, bytes < kHugePage ? montage::machine::kLineSize : kHugePage);
  montage::machine::advise_huge_pages(twin, bytes);
  return static_cast<std::byte*>(twin);
}

}  // namespace

MirroredHeap::MirroredHeap(const std::string& path, std::string_view layout, const montage::Options& options)
    : PlainHeap(path, layout, options),
      twin_(map_twin(heap().image().file().size()), {heap().image().file().size()}),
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

void MirroredHeap::Release::operator()(std::byte* twin) const { montage::machine::unmap_dram(twin, bytes); }

}  // namespace competitors
