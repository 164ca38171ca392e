// The machines that Linux describes here are made up, after the layout of Linux 6.1.
#include <fmt/format.h>
#include <gtest/gtest.h>
#include <sys/sysmacros.h>

#include <filesystem>
#include <fstream>
#include <map>
#include <stdexcept>
#include <string>
#include <vector>

#include <montage/machine/heap_file.hpp>
#include <montage/machine/nvdimm.hpp>

#include "bench/host/dax.hpp"
#include "bench/host/heap_place.hpp"
#include "bench/host/numa.hpp"
#include "support/scratch.hpp"

namespace harness {
namespace {

namespace fs = std::filesystem;
using montage::machine::Emulation;
using montage::machine::HeapFile;
using montage::machine::Medium;

constexpr std::uint64_t kMiB = 1 << 20;

class Sysfs : public testing::Test {
 protected:
  Sysfs() {
    write(acpi_ / "provider", "ACPI.NFIT");
    add_dimm("nmem0", "0x4151", "0x5a130000");
    add_dimm("nmem1", "0x4151", "0x56341200");
    add_dimm("nmem2", "0x0100", "0x57341200");
    write(optane_ / "mapping0", "nmem0,0,1024,0");
    write(optane_ / "mapping1", "nmem1,0,1024,1");
    write(optane_ / "numa_node", "1");
    write(qemu_ / "mapping0", "nmem2,0,1024,0");
    write(memmap_.parent_path() / "provider", "e820");
  }

  static void write(const fs::path& file, const std::string& text) {
    fs::create_directories(file.parent_path());
    std::ofstream(file) << text << "\n";
  }

  void add_dimm(const char* name, const char* device, const char* serial) const {
    write(acpi_ / name / "nfit/vendor", "0x8680");
    write(acpi_ / name / "nfit/device", device);
    write(acpi_ / name / "nfit/serial", serial);
  }

  // Its entry is a link, as under /sys/dev.
  HeapPlace place_at(const fs::path& device, Medium medium = Medium::kPersistentMemory) {
    const fs::path entry = root_ / std::to_string(++entries_);
    fs::create_directories(device);
    fs::create_directory_symlink(device, entry);
    return {"", medium, false, {}, entry};
  }

  static fs::path disk_in(const fs::path& region) { return region / "pfn0.1/block/pmem0"; }
  static fs::path node_in(const fs::path& region) { return region / "dax0.1/dax0.0"; }
  static fs::path partition_in(const fs::path& region) {
    write(disk_in(region) / "pmem0p1/partition", "1");
    return disk_in(region) / "pmem0p1";
  }

  fs::path mapped_onto(const std::vector<fs::path>& parts) {
    fs::path device = root_ / "sys/devices/virtual/block" / fmt::format("dm-{}", ++entries_);
    fs::create_directories(device / "slaves");
    for (const fs::path& part : parts) {
      fs::create_directories(part);
      fs::create_directory_symlink(part, device / "slaves" / std::to_string(++entries_));
    }
    return device;
  }

  const support::Scratch scratch_;
  const fs::path root_ = scratch_.directory();
  const fs::path acpi_ = root_ / "sys/devices/LNXSYSTM:00/ACPI0012:00/ndbus0";
  const fs::path optane_ = acpi_ / "region0";
  const fs::path qemu_ = acpi_ / "region1";
  const fs::path memmap_ = root_ / "sys/devices/platform/e820_pmem/ndbus1/region2";
  unsigned entries_ = 0;
};

TEST_F(Sysfs, TellsEmulationFromTheRealThingUnderEveryKindOfDevice) {
  for (const auto& [region, emulation] :
       {std::pair{optane_, Emulation::kNone}, {qemu_, Emulation::kQemu}, {memmap_, Emulation::kVolatile}}) {
    for (const fs::path& device : {disk_in(region), partition_in(region), node_in(region),
                                   mapped_onto({disk_in(optane_), mapped_onto({partition_in(region)})})}) {
      const HeapPlace place = place_at(device);
      EXPECT_EQ(place.emulation(), emulation) << device;
      EXPECT_EQ(place.medium_name(), emulation == Emulation::kNone ? "pmem" : "emulated") << device;
    }
  }
}

TEST_F(Sysfs, OtherVolatileMemoryIsNotPersistentEither) {
  EXPECT_EQ(place_at(root_ / "sys/devices/platform/hmem.0/dax0.0").emulation(), Emulation::kVolatile);
  write(optane_ / "devtype", "nd_volatile");
  EXPECT_EQ(place_at(disk_in(optane_)).emulation(), Emulation::kVolatile);
}

TEST_F(Sysfs, AMountWithoutDaxIsADisk) { EXPECT_EQ(place_at(disk_in(qemu_), Medium::kDisk).medium_name(), "disk"); }

TEST_F(Sysfs, AFileLeadsToItsDeviceAndANodeToItself) {
  struct stat status {};
  status.st_dev = makedev(259, 1);
  status.st_rdev = makedev(252, 300);
  status.st_mode = S_IFREG;
  EXPECT_EQ(montage::machine::sysfs_entry_of(status), "/sys/dev/block/259:1");
  status.st_mode = S_IFCHR;
  EXPECT_EQ(montage::machine::sysfs_entry_of(status), "/sys/dev/char/252:300");
}

TEST_F(Sysfs, AMappedDeviceIsNearItsRegion) {
  EXPECT_EQ(place_at(mapped_onto({disk_in(optane_)})).numa_node(), 1U);
  write(memmap_ / "numa_node", "-1");
  EXPECT_EQ(place_at(disk_in(memmap_)).numa_node(), std::nullopt);
}

TEST_F(Sysfs, CountsBadBlocksWhereTheyAreListed) {
  const fs::path entry = place_at(partition_in(optane_)).sysfs_entry;
  EXPECT_EQ(bad_blocks_under(entry), std::nullopt);
  write(optane_ / "badblocks", "");
  EXPECT_EQ(bad_blocks_under(entry), 0U);
  write(disk_in(optane_) / "badblocks", "16 2");
  EXPECT_EQ(bad_blocks_under(entry), 2U);
  write(optane_ / "badblocks", "4112 2\n90000 8");
  EXPECT_EQ(bad_blocks_under(entry), 10U);
  EXPECT_EQ(bad_blocks_under(place_at(node_in(optane_)).sysfs_entry), 10U);
}

TEST_F(Sysfs, CountsUnsafeShutdownsOnlyIfEveryModuleTells) {
  const fs::path entry = place_at(disk_in(optane_)).sysfs_entry;
  write(acpi_ / "nmem0/nfit/dirty_shutdown", "2");
  EXPECT_EQ(unsafe_shutdowns_under(entry), std::nullopt);
  write(acpi_ / "nmem1/nfit/dirty_shutdown", "3");
  write(acpi_ / "nmem2/nfit/dirty_shutdown", "100");
  EXPECT_EQ(unsafe_shutdowns_under(entry), 5U);
  EXPECT_EQ(unsafe_shutdowns_under(place_at(disk_in(memmap_)).sysfs_entry), std::nullopt);
}

TEST(Dax, AHugePageIsAlignedInTheFileAndOnTheDevice) {
  EXPECT_EQ(huge_bytes_in({0, 34 * kMiB, 89 * kMiB}), 88 * kMiB);
  EXPECT_EQ(huge_bytes_in({0, 35 * kMiB, 88 * kMiB}), 0U);
  EXPECT_EQ(huge_bytes_in({kMiB, 35 * kMiB, 88 * kMiB}), 86 * kMiB);
  EXPECT_EQ(huge_bytes_in({kMiB, 35 * kMiB, 4096}), 0U);
}

TEST_F(Sysfs, ANodeNeedsMemoryButNoCpus) {
  EXPECT_THROW(require_memory_node(0, root_), std::invalid_argument);
  write(root_ / "sys/devices/system/node/has_cpu", "0-2");
  write(root_ / "sys/devices/system/node/has_memory", "0-1,4-5,7");
  EXPECT_EQ(memory_nodes(root_), (std::vector<unsigned>{0, 1, 4, 5, 7}));
  write(root_ / "proc/self/status", "Mems_allowed:\t31\nMems_allowed_list:\t0,4-5");
  EXPECT_NO_THROW(require_memory_node(4, root_));
  for (const unsigned node : {1, 2, 3}) EXPECT_THROW(require_memory_node(node, root_), std::invalid_argument);
}

TEST_F(Sysfs, ANodesCachesAreAvailable) {
  write(root_ / "sys/devices/system/node/node4/meminfo",
        "Node 4 MemTotal:  900 kB\nNode 4 MemFree:  100 kB\nNode 4 Active(file):  20 kB\nNode 4 Shmem:  500 kB");
  EXPECT_EQ(available_on_node(4, root_), 120U * 1024);
  EXPECT_EQ(available_on_node(0, root_), std::nullopt);
}

TEST_F(Sysfs, ReadsBackWhereTheHeapAloneLies) {
  const HeapFile heap(scratch_.directory(), HeapFile::Mode::kTemporary, kMiB);
  write(root_ / "proc/self/numa_maps",
        fmt::format("1000 default anon=7 N0=7\n{:x} bind:4 file=/dev/shm/a\\040N9\\0759 dirty=256 N1=6 N4=250",
                    reinterpret_cast<std::uintptr_t>(heap.data())));
  const auto pages = mapped_pages_by_node(heap.path(), root_);
  EXPECT_EQ(pages, (std::map<unsigned, std::uint64_t>{{1, 6}, {4, 250}}));
  EXPECT_THROW(confirmed_node(pages, 4), std::runtime_error);
  EXPECT_THROW(confirmed_node({}, 4), std::runtime_error);
  EXPECT_EQ(confirmed_node({{4, 256}}, 4), 4U);
}

}  // namespace
}  // namespace harness
