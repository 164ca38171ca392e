#include "bench/host/heap_place.hpp"

#include <fmt/format.h>
#include <mntent.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <stdexcept>
#include <system_error>

#include <montage/error.hpp>
#include <montage/machine/heap_file.hpp>

#include "bench/host/facts.hpp"

namespace harness {
namespace {

using montage::machine::Emulation;
using montage::machine::Medium;

std::optional<std::uint64_t> free_bytes_in(const std::string& directory) {
  struct statvfs system {};
  if (statvfs(directory.c_str(), &system) != 0 || system.f_blocks == 0) return std::nullopt;  // no limit is set
  return system.f_bavail * system.f_frsize;
}

}  // namespace

HeapPlace HeapPlace::at(const std::string& path) {
  struct stat status {};
  if (stat(path.c_str(), &status) != 0) {
    throw std::invalid_argument(fmt::format("cannot use the heap directory '{}': {}; create it, or set --heap-dir",
                                            path, std::generic_category().message(errno)));
  }
  const std::filesystem::path entry = montage::machine::sysfs_entry_of(status);
  if (montage::machine::HeapFile::is_device(path)) {
    return {path, Medium::kPersistentMemory, true, number_in(entry / "size"), entry};
  }
  if (!S_ISDIR(status.st_mode)) {
    throw std::invalid_argument(path + " is not a directory or a Device DAX node; set --heap-dir to one");
  }
  try {
    return {path, montage::machine::medium_at(path), false, free_bytes_in(path), entry};
  } catch (const montage::Error& error) {
    throw std::invalid_argument(error.what());
  }
}

std::optional<unsigned> HeapPlace::numa_node() const {
  // A Device DAX node, an older one or a whole disk, a partition, and what a mapped device begins with.
  std::vector<std::filesystem::path> devices{sysfs_entry, sysfs_entry / "device", sysfs_entry / "../device"};
  for (const auto& region : montage::machine::regions_under(sysfs_entry)) devices.push_back(region);
  for (const auto& device : devices) {
    if (const auto node = number_in(device / "numa_node")) return static_cast<unsigned>(*node);
  }
  return std::nullopt;
}

Emulation HeapPlace::emulation() const {
  return medium == Medium::kPersistentMemory ? montage::machine::emulation_under(sysfs_entry) : Emulation::kNone;
}

std::string_view HeapPlace::medium_name() const {
  if (medium == Medium::kPersistentMemory) return emulation() == Emulation::kNone ? "pmem" : "emulated";
  return medium == Medium::kVolatileMemory ? "tmpfs" : "disk";
}

std::string default_heap_dir(bool may_be_dax) {
  if (std::string chosen = environment_variable("PMEM"); !chosen.empty()) return chosen;
  const std::vector<std::string> mounts = dax_mounts();
  return may_be_dax && mounts.size() == 1 ? mounts.front() : "/dev/shm";
}

std::vector<std::string> dax_mounts(const char* table) {
  std::vector<std::string> mounts;
  FILE* file = setmntent(table, "r");
  if (file == nullptr) return mounts;
  mntent mount{};
  for (std::array<char, 8192> text{}; getmntent_r(file, &mount, text.data(), text.size()) != nullptr;) {
    const std::string options = fmt::format(",{},", mount.mnt_opts);
    const bool dax = options.find(",dax,") != std::string::npos || options.find(",dax=always,") != std::string::npos;
    if (dax && access(mount.mnt_dir, W_OK | X_OK) == 0) mounts.emplace_back(mount.mnt_dir);
  }
  endmntent(file);
  return mounts;
}

}  // namespace harness
