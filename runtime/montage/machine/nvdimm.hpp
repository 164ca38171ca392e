// What Linux says about the hardware behind a DAX file or a Device DAX node.
#pragma once

#include <sys/stat.h>

#include <filesystem>
#include <vector>

namespace montage::machine {

// The directory in sysfs of a device node, or of the device that holds any other file. It may not exist.
std::filesystem::path sysfs_entry_of(const struct stat& file, const std::filesystem::path& sysfs = "/sys");

// The real directories of the devices at the bottom of an entry: itself, unless it is mapped onto others.
std::vector<std::filesystem::path> devices_under(const std::filesystem::path& entry);
// The directories of the NVDIMM regions under such an entry: several, if the device is striped or concatenated.
std::vector<std::filesystem::path> regions_under(const std::filesystem::path& entry);
std::vector<std::filesystem::path> dimms_of(const std::filesystem::path& region);

// From the most faithful to the least.
enum class Emulation {
  kNone,
  kQemu,      // a virtual machine's NVDIMM, which is as durable as whatever its host put behind it
  kVolatile,  // DRAM that memmap= has set aside, or other memory that is known to be lost with the power
};

// The least faithful part of what lies under the entry.
Emulation emulation_under(const std::filesystem::path& entry);

// Whether the platform writes its caches back when the power fails (eADR), according to libpmem.
bool has_durable_caches();

}  // namespace montage::machine
