#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <montage/machine/medium.hpp>
#include <montage/machine/nvdimm.hpp>

namespace harness {

// The directory or Device DAX node in which a trial makes its heap.
struct HeapPlace {
  std::string path;
  montage::machine::Medium medium;
  bool is_device;
  std::optional<std::uint64_t> free_bytes;  // all of a device
  std::filesystem::path sysfs_entry;        // of its device

  // Throws std::invalid_argument if no heap can be made there.
  static HeapPlace at(const std::string& path);

  std::optional<unsigned> numa_node() const;
  // None unless it is DAX.
  montage::machine::Emulation emulation() const;
  // pmem, emulated, tmpfs or disk.
  std::string_view medium_name() const;
};

// $PMEM, else the one writable DAX mount if there is exactly one, else /dev/shm. Without `may_be_dax`, no mount is
// sought.
std::string default_heap_dir(bool may_be_dax = true);

// The writable DAX file systems in a table like /proc/mounts.
std::vector<std::string> dax_mounts(const char* table = "/proc/self/mounts");

}  // namespace harness
