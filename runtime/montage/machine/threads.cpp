#include <montage/machine/threads.hpp>

#include <sys/mman.h>

#include <memory>

namespace montage::machine {

void advise_huge_pages(void* start, std::size_t bytes) {
  if (std::align(kHugePage, kHugePage, start, bytes) != nullptr) {
    madvise(start, bytes - bytes % kHugePage, MADV_HUGEPAGE);
  }
}

}  // namespace montage::machine
