#include <montage/machine/dram.hpp>

#include <sys/mman.h>

#include <memory>
#include <new>

namespace montage::machine {
namespace {

constexpr std::size_t kPage = 4096;

void advise(void* start, std::size_t bytes, std::size_t page, int advice) {
  if (std::align(page, page, start, bytes) != nullptr) madvise(start, bytes - bytes % page, advice);
}

}  // namespace

void* map_dram(std::size_t bytes, std::size_t alignment) {
  bytes = (bytes + kPage - 1) / kPage * kPage;
  std::size_t room = bytes + (alignment > kPage ? alignment : 0);
  void* const mapped = mmap(nullptr, room, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (mapped == MAP_FAILED) throw std::bad_alloc();
  void* start = mapped;
  auto* const aligned = static_cast<char*>(std::align(alignment, bytes, start, room));
  if (aligned != mapped) munmap(mapped, static_cast<std::size_t>(aligned - static_cast<char*>(mapped)));
  if (room != bytes) munmap(aligned + bytes, room - bytes);
  advise(aligned, bytes, kPage, MADV_NOHUGEPAGE);  // or one touch could take 2 MiB
  return aligned;
}

void unmap_dram(void* start, std::size_t bytes) { munmap(start, bytes); }

void release_dram(void* start, std::size_t bytes) { advise(start, bytes, kPage, MADV_DONTNEED); }

void advise_huge_pages(void* start, std::size_t bytes) { advise(start, bytes, kHugePage, MADV_HUGEPAGE); }

}  // namespace montage::machine
