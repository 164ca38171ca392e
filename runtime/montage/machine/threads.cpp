#include <montage/machine/threads.hpp>

#include <sys/mman.h>

#include <memory>

#include <montage/machine/back_off.hpp>

namespace montage::machine {

void back_off(unsigned earlier_losses) {
  for (unsigned left = pauses_after(earlier_losses); left != 0; --left) __builtin_ia32_pause();
}

void advise_huge_pages(void* start, std::size_t bytes) {
  if (std::align(kHugePage, kHugePage, start, bytes) != nullptr) {
    madvise(start, bytes - bytes % kHugePage, MADV_HUGEPAGE);
  }
}

}  // namespace montage::machine
