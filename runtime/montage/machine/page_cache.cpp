#include <montage/machine/page_cache.hpp>

#include <fcntl.h>
#include <sys/mman.h>

#include <algorithm>
#include <cerrno>
#include <cstdint>

#include <montage/machine/dram.hpp>

namespace montage::machine {

std::span<std::byte> pages_under(std::span<const std::byte> range) {
  const std::size_t lead = reinterpret_cast<std::uintptr_t>(range.data()) % kSystemPage;
  return {const_cast<std::byte*>(range.data()) - lead, lead + range.size()};
}

void read_ahead(std::span<const std::byte> range) {
  constexpr std::size_t kPiece = std::size_t{128} << 10;  // one call may read no more than the device's read-ahead
  const std::span<std::byte> pages = pages_under(range);
  for (std::size_t offset = 0; offset < pages.size(); offset += kPiece) {
    madvise(&pages[offset], std::min(kPiece, pages.size() - offset), MADV_WILLNEED);
  }
}

int populate(std::span<const std::byte> range, bool for_writing) {
  // MADV_POPULATE_READ and MADV_POPULATE_WRITE, which older C libraries lack.
  constexpr int kPopulateRead = 22;
  constexpr int kPopulateWrite = 23;
  const std::span<std::byte> pages = pages_under(range);
  if (madvise(pages.data(), pages.size(), for_writing ? kPopulateWrite : kPopulateRead) == 0) return 0;
  if (errno != EINVAL) return errno == EFAULT || errno == EHWPOISON ? errno : 0;
  for (std::size_t offset = 0; offset < pages.size(); offset += kSystemPage) {  // Linux before 5.14
    [[maybe_unused]] const std::byte touched = static_cast<const volatile std::byte&>(pages[offset]);
  }
  return 0;
}

// Linux does not tell a folio's size, but it ignores a request to drop part of one. So one page in each stretch is
// tried, and a cache of single pages stays warm.
void drop_large_folios(int descriptor, std::span<std::byte> mapping) {
  const auto is_cached = [&](std::size_t offset) {
    unsigned char flags = 0;
    return mincore(&mapping[offset], 1, &flags) == 0 && (flags & 1) != 0;
  };
  const auto advise = [&](std::size_t offset, std::size_t bytes, int advice) {
    posix_fadvise(descriptor, static_cast<off_t>(offset), static_cast<off_t>(bytes), advice);
  };
  for (std::size_t start = 0; start < mapping.size(); start += kHugePage) {
    const std::size_t probe = start + std::min(kHugePage, mapping.size() - start) / 2 / kSystemPage * kSystemPage;
    if (!is_cached(probe)) continue;
    advise(probe, kSystemPage, POSIX_FADV_DONTNEED);
    if (is_cached(probe)) advise(start, kHugePage, POSIX_FADV_DONTNEED);
  }
}

}  // namespace montage::machine
