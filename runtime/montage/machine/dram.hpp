// DRAM straight from the kernel. Unlike malloc, it has no lock that a frozen thread can hold.
#pragma once

#include <cstddef>

#if __has_include(<sanitizer/asan_interface.h>)
#include <sanitizer/asan_interface.h>
#endif

namespace montage::machine {

// Whether operator new finds late accesses, as under the crash checker, so that pools should leave the work to it.
constexpr bool checks_memory() { return false; }

inline constexpr std::size_t kHugePage = std::size_t{2} << 20;

// Zeros, which take up room only once they are touched. Throws std::bad_alloc.
void* map_dram(std::size_t bytes, std::size_t alignment = 1);
void unmap_dram(void* start, std::size_t bytes);
// Gives back the room of the whole pages in a range, whose contents are no longer needed.
void release_dram(void* start, std::size_t bytes);

// Asks for huge pages under a large range. A hint only.
void advise_huge_pages(void* start, std::size_t bytes);

// Tells AddressSanitizer, if it is there, which of a pool's bytes are free.
inline void mark_dram([[maybe_unused]] const void* start, [[maybe_unused]] std::size_t bytes,
                      [[maybe_unused]] bool free) {
#ifdef ASAN_POISON_MEMORY_REGION
  if (free) ASAN_POISON_MEMORY_REGION(start, bytes);
  if (!free) ASAN_UNPOISON_MEMORY_REGION(start, bytes);
#endif
}

}  // namespace montage::machine
