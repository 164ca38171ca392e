// Where a heap's file is mapped.
#pragma once

#include <sys/mman.h>

#include <cerrno>
#include <cstddef>
#include <memory>

#include <montage/machine/dram.hpp>
#include <montage/machine/page_cache.hpp>
#include <montage/machine/private_file.hpp>

namespace montage::machine {

// A read-only mapping that no child of `fork` inherits, since a child would hold the file's lock by it.
inline void* map_briefly(void* place, std::size_t bytes, int flags, int descriptor, std::size_t offset = 0) {
  PrivateFile::undisturbed([&] {
    place = mmap(place, bytes, PROT_READ, flags, descriptor, static_cast<off_t>(offset));
    if (place != MAP_FAILED) madvise(place, bytes, MADV_DONTFORK);
  });
  return place;
}

// Reserves addresses at which a file can get huge pages, and has map(place) put the file there with MAP_FIXED.
void* map_aligned(std::size_t bytes, const auto& map) {
  constexpr std::size_t kGiantPage = std::size_t{1} << 30;
  const std::size_t alignment = bytes < 2 * kGiantPage ? kHugePage : kGiantPage;
  bytes = (bytes + kSystemPage - 1) / kSystemPage * kSystemPage;
  std::size_t room = bytes + alignment;
  void* const region = mmap(nullptr, room, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (region == MAP_FAILED) return region;
  void* place = region;
  std::align(alignment, bytes, place, room);
  if (place != region) munmap(region, bytes + alignment - room);
  munmap(static_cast<char*>(place) + bytes, room - bytes);
  if (map(place) != MAP_FAILED) return place;
  const int error = errno;
  munmap(place, bytes);
  errno = error;
  return MAP_FAILED;
}

}  // namespace montage::machine
