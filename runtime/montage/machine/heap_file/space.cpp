// A heap file's space: reserving it, on huge pages and on a NUMA node, and extending it.
#include <fcntl.h>
#include <linux/magic.h>
#include <linux/mempolicy.h>
#include <sys/resource.h>
#include <sys/statfs.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdint>
#include <system_error>

#include <montage/error.hpp>
#include <montage/machine/blocked_signals.hpp>
#include <montage/machine/heap_file.hpp>
#include <montage/machine/heap_file/addresses.hpp>

namespace montage::machine {
namespace {

constexpr int kCollapse = 25;  // MADV_COLLAPSE, which older C libraries lack

std::size_t allocated_bytes(const struct stat& status) { return static_cast<std::size_t>(status.st_blocks) * 512; }

// Puts the new part of a tmpfs file on huge pages, as DAX does by itself, whatever tmpfs is set to do. That spares
// accesses a walk of the page table, and makes mapping the file almost free. A hint only; it needs Linux 6.1.
void extend_on_huge_pages(int descriptor, std::size_t old_size, std::size_t size) {
  const std::size_t first = (old_size + kHugePage - 1) / kHugePage * kHugePage;
  if (first + kHugePage > size || ftruncate(descriptor, static_cast<off_t>(size)) != 0) return;
  const std::size_t bytes = (size - first) / kHugePage * kHugePage;
  // The kernel collapses only what is not all hole, and is mapped at an aligned address.
  for (std::size_t offset = first; offset < first + bytes; offset += kHugePage) {
    fallocate(descriptor, 0, static_cast<off_t>(offset), 1);
  }
  void* const start = map_aligned(
      bytes, [&](void* place) { return map_briefly(place, bytes, MAP_SHARED | MAP_FIXED, descriptor, first); });
  if (start == MAP_FAILED) return;
  // One at a time: Linux 6.1 collapses a page that is not yet mapped, but calls that a failure and goes no further.
  for (std::size_t offset = 0; offset < bytes; offset += kHugePage) {
    madvise(static_cast<char*>(start) + offset, kHugePage, kCollapse);
  }
  munmap(start, bytes);
}

// Returns the error number. ext4 aligns an extent for DAX's huge pages only if it is asked for a whole number of them,
// and would cut one large request into pieces that are not.
int allocate(int descriptor, std::size_t size) {
  constexpr std::size_t kPiece = 16 * kHugePage;
  for (std::size_t offset = 0; offset < size;) {
    const std::size_t bytes = std::min(kPiece, size - offset);
    const BlockedSignals blocked;  // tmpfs undoes an interrupted piece, so under a quick timer none would ever end
    const int error = posix_fallocate(descriptor, static_cast<off_t>(offset), static_cast<off_t>(bytes));
    if (error == EINTR) continue;
    if (error != 0) return error;
    offset += bytes;
  }
  return 0;
}

}  // namespace

// A sparse file would end in SIGBUS when its file system fills.
void HeapFile::reserve(std::size_t size) const {
  if (size == 0) return;
  struct statfs system {};
  const struct stat before = status();
  rlimit limit{};
  int error = 0;
  if (fstatfs(descriptor(), &system) != 0) fail("examine", errno);
  // Asking tmpfs for too much would fill memory before it failed, and passing the limit would raise SIGXFSZ.
  if (system.f_blocks != 0 &&
      size > system.f_bfree * static_cast<std::size_t>(system.f_bsize) + allocated_bytes(before)) {
    error = ENOSPC;
  } else if (size > this->size() && getrlimit(RLIMIT_FSIZE, &limit) == 0 && size > limit.rlim_cur) {
    error = EFBIG;
  } else {
    bind_to_node(size);
    if (system.f_type == TMPFS_MAGIC)
      extend_on_huge_pages(descriptor(), static_cast<std::size_t>(before.st_size), size);
    error = allocate(descriptor(), size);
  }
  if (error != 0) fail("reserve " + std::to_string(size) + " bytes for a heap at", error);
}

// On tmpfs a policy belongs to the file, so it outlasts this mapping and holds for whoever allocates the pages.
void HeapFile::bind_to_node(std::size_t size) const {
  if (!numa_node_) return;
  const std::string refusal = "cannot put the heap at " + path_ + " on NUMA node " + std::to_string(*numa_node_) + ": ";
  struct statfs system {};
  if (fstatfs(descriptor(), &system) != 0 || system.f_type != TMPFS_MAGIC || !S_ISREG(status().st_mode)) {
    throw Error(refusal + "it is not on tmpfs; choose a directory such as /dev/shm, or no node");
  }
  if (size == 0) return;
  constexpr std::size_t kMostNodes = 1024;
  std::array<std::uint64_t, kMostNodes / 64> nodes{};
  if (*numa_node_ < kMostNodes) nodes.at(*numa_node_ / 64) = std::uint64_t{1} << *numa_node_ % 64;
  void* const range = map_briefly(nullptr, size, MAP_SHARED, descriptor());
  if (range == MAP_FAILED) fail("map", errno);
  const int error = syscall(SYS_mbind, range, size, MPOL_BIND, nodes.data(), kMostNodes + 1, 0) == 0 ? 0 : errno;
  munmap(range, size);
  if (error == EINVAL) throw Error(refusal + "this process has no memory there; see `numactl --hardware`");
  if (error != 0) {
    throw Error(refusal + std::generic_category().message(error) +
                "; it takes a kernel with NUMA, and in a container the capability SYS_NICE");
  }
}

void HeapFile::fill_holes() const {
  if (const struct stat found = status(); S_ISREG(found.st_mode) && allocated_bytes(found) < size()) reserve(size());
}

void HeapFile::extend(std::size_t size) {
  if (is_device(path_)) throw Error(path_ + " is a device of fixed size; ask for no more than it holds");
  try {
    reserve(size);
  } catch (...) {
    [[maybe_unused]] const int undone = ftruncate(descriptor(), static_cast<off_t>(this->size()));
    throw;
  }
  if (fsync(descriptor()) != 0) fail("write", errno);
  file_.unmap();
  map();
}

}  // namespace montage::machine
