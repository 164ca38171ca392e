#include "bench/host/dax.hpp"

#include <fcntl.h>
#include <linux/fiemap.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstddef>
#include <fstream>
#include <new>
#include <set>
#include <vector>

#include <montage/machine/dram.hpp>
#include <montage/machine/heap_file.hpp>
#include <montage/machine/nvdimm.hpp>

#include "bench/host/facts.hpp"

namespace harness {
namespace {

namespace fs = std::filesystem;
using montage::machine::kHugePage;

constexpr std::uint64_t kSectorSize = 512;

std::optional<std::uint64_t> bad_blocks_of(const fs::path& device) {
  std::ifstream ranges(device / "badblocks");
  if (!ranges) return std::nullopt;
  std::uint64_t total = 0;
  for (std::uint64_t first = 0, count = 0; ranges >> first >> count;) total += count;
  return total;
}

// Neighbours are joined, because a huge page may span them. Empty if the file system does not tell.
std::vector<Extent> extents_of(const std::string& file) {
  std::vector<Extent> extents;
  const int descriptor = open(file.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) return extents;
  for (std::uint64_t offset = 0;;) {
    alignas(fiemap) std::array<std::byte, sizeof(fiemap) + sizeof(fiemap_extent)> room{};
    auto* const query = new (room.data()) fiemap;
    query->fm_start = offset;
    query->fm_length = FIEMAP_MAX_OFFSET - offset;
    query->fm_flags = 0;
    query->fm_extent_count = 1;
    if (ioctl(descriptor, FS_IOC_FIEMAP, query) != 0 || query->fm_mapped_extents == 0) break;
    const fiemap_extent& found = query->fm_extents[0];
    if (!extents.empty() && found.fe_logical == offset &&
        found.fe_physical == extents.back().on_device + extents.back().bytes) {
      extents.back().bytes += found.fe_length;
    } else {
      extents.push_back({found.fe_logical, found.fe_physical, found.fe_length});
    }
    offset = found.fe_logical + found.fe_length;
  }
  close(descriptor);
  return extents;
}

}  // namespace

std::optional<std::uint64_t> bad_blocks_under(const fs::path& entry) {
  std::optional<std::uint64_t> in_regions;
  for (const fs::path& region : montage::machine::regions_under(entry)) {
    if (const auto count = bad_blocks_of(region)) in_regions = in_regions.value_or(0) + *count;
  }
  // A disk, or the one above a partition, has a list of its own, which may be ahead of its region's.
  return std::max({in_regions, bad_blocks_of(entry), bad_blocks_of(entry / "..")});
}

std::optional<std::uint64_t> unsafe_shutdowns_under(const fs::path& entry) {
  std::set<fs::path> dimms;
  for (const fs::path& region : montage::machine::regions_under(entry)) {
    for (const fs::path& dimm : montage::machine::dimms_of(region)) dimms.insert(dimm);
  }
  std::optional<std::uint64_t> total;
  for (const fs::path& dimm : dimms) {
    std::optional<std::uint64_t> count = number_in(dimm / "nfit/dirty_shutdown");
    if (!count) count = number_in(dimm / "cxl/dirty_shutdown");
    if (!count) return std::nullopt;
    total = total.value_or(0) + *count;
  }
  return total;
}

std::uint64_t huge_bytes_in(const Extent& extent) {
  if (extent.in_file % kHugePage != extent.on_device % kHugePage) return 0;
  const std::uint64_t lead = -extent.in_file % kHugePage;
  return extent.bytes < lead ? 0 : (extent.bytes - lead) / kHugePage * kHugePage;
}

std::optional<std::uint64_t> huge_dax_bytes(const std::string& file, const fs::path& entry) {
  if (montage::machine::HeapFile::is_device(file)) {
    std::optional<std::uint64_t> page = number_in(entry / "align");
    if (!page) page = number_in(entry / "../dax_region/align");  // Linux before 5.10
    if (!page) return std::nullopt;
    return *page < kHugePage ? 0 : number_in(entry / "size");
  }
  const std::uint64_t partition_start = number_in(entry / "start").value_or(0) * kSectorSize;
  std::optional<std::uint64_t> total;
  for (const Extent& extent : extents_of(file)) {
    total = total.value_or(0) + huge_bytes_in({extent.in_file, partition_start + extent.on_device, extent.bytes});
  }
  return total;
}

}  // namespace harness
