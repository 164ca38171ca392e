// A heap file's medium and mapping, and the reading and writing of its pages.
#include <libpmem.h>
#include <linux/magic.h>
#include <sys/statfs.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>

#include <montage/error.hpp>
#include <montage/machine/durability.hpp>
#include <montage/machine/heap_file.hpp>
#include <montage/machine/heap_file/addresses.hpp>
#include <montage/machine/nvdimm.hpp>

namespace montage::machine {

Medium medium_at(const std::string& path) {
  if (HeapFile::is_device(path)) return Medium::kPersistentMemory;
  return HeapFile(path, HeapFile::Mode::kTemporary).medium();
}

// The kernel is asked, not libpmem, whose answer PMEM_IS_PMEM_FORCE overrides: only DAX accepts MAP_SYNC.
Medium HeapFile::find_medium() const {
  if (S_ISCHR(status().st_mode)) return Medium::kPersistentMemory;
  void* probe = map_briefly(nullptr, kSystemPage, MAP_SHARED_VALIDATE | MAP_SYNC, descriptor());
  if (probe != MAP_FAILED) {
    munmap(probe, kSystemPage);
    return Medium::kPersistentMemory;
  }
  struct statfs system {};
  if (errno == ENOMEM || errno == EAGAIN) fail("map", ENOMEM);
  if (fstatfs(descriptor(), &system) != 0) fail("examine", errno);
  return system.f_type == TMPFS_MAGIC || system.f_type == RAMFS_MAGIC ? Medium::kVolatileMemory : Medium::kDisk;
}

Survives HeapFile::survives(const Options& options) const {
  const bool caches_suffice = medium_ == Medium::kDisk || !options.durable_caches || has_durable_caches();
  const bool may_last = mode_ != Mode::kTemporary && medium_ != Medium::kVolatileMemory && caches_suffice;
  return may_last && outlasts_power(descriptor()) ? Survives::kPowerLoss : Survives::kProcessCrash;
}

void HeapFile::map() {
  const struct stat found = status();
  const bool is_file = S_ISREG(found.st_mode);
  if (is_file && found.st_size == 0) return;
  auto bytes = static_cast<std::size_t>(found.st_size);
  const auto map_at = [&](void* place) {
    const int sharing = medium_ == Medium::kPersistentMemory ? MAP_SHARED_VALIDATE | MAP_SYNC : MAP_SHARED;
    const int rights = mode_ == Mode::kRead ? PROT_READ : PROT_READ | PROT_WRITE;
    return mmap(place, bytes, rights, sharing | MAP_FIXED, descriptor(), 0);
  };
  const auto get_mapping = [&]() -> std::span<std::byte> {
    // libpmem knows a device's size and alignment. It would need /proc to reach a file by its descriptor.
    void* const address = is_file ? map_aligned(bytes, map_at) : pmem_map_file(path_.c_str(), 0, 0, 0, &bytes, nullptr);
    if (address == nullptr || address == MAP_FAILED) return {};
    return {static_cast<std::byte*>(address), bytes};
  };
  const int error = file_.map(get_mapping, is_file ? munmap : pmem_unmap);
  if (error != 0 || data() == nullptr) fail("map", error);
  // Read-ahead brings in large folios, each of which is then written whole for one changed line.
  if (medium_ == Medium::kDisk) madvise(data(), size(), MADV_RANDOM);
}

void HeapFile::tidy_cache() const {
  if (medium_ != Medium::kDisk) return;
  if (fdatasync(descriptor()) != 0) fail_to_write(errno);
  drop_large_folios(descriptor(), file_.mapping());
}

void HeapFile::force(Site /*site*/, const void* start, std::size_t bytes) const {
  if (medium_ != Medium::kDisk) return;
  const std::span<std::byte> pages = pages_under({static_cast<const std::byte*>(start), bytes});
  if (msync(pages.data(), pages.size(), MS_SYNC) != 0) fail_to_write(errno);
}

void HeapFile::prefault(const void* start, std::size_t bytes) const {
  const std::span range(static_cast<const std::byte*>(start), bytes);
  if (medium_ == Medium::kDisk) read_ahead(range);
  populate(range, populates_for_writing());
}

void HeapFile::fetch(std::span<const std::span<const std::byte>> ranges) const {
  if (medium_ == Medium::kDisk) std::ranges::for_each(ranges, read_ahead);
  for (const std::span<const std::byte> range : ranges) {
    const int error = populate(range, populates_for_writing());
    if (error == 0) continue;
    throw BadHeap(
        "cannot read " + path_ + " within " + std::to_string(range.size()) + " bytes of offset " +
        std::to_string(range.data() - data()) +
        (error == EHWPOISON ? ": the memory is poisoned" : ": its device is failing, or its file system full") +
        "; see the kernel's log, then restore it from a copy or salvage what is left");
  }
}

// Reading maps tmpfs pages for writing too, 16 at a time. On a disk, writing would dirty every page.
bool HeapFile::populates_for_writing() const { return medium_ == Medium::kPersistentMemory && mode_ != Mode::kRead; }

}  // namespace montage::machine
