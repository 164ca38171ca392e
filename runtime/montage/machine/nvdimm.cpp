#include <montage/machine/nvdimm.hpp>

#include <libpmem.h>
#include <sys/sysmacros.h>

#include <algorithm>
#include <fstream>
#include <string>
#include <system_error>

namespace montage::machine {
namespace {

namespace fs = std::filesystem;

std::string first_line_of(const fs::path& path) {
  std::ifstream file(path);
  std::string line;
  std::getline(file, line);
  return line;
}

// A region is a child of its bus, as in .../ndbus0/region0/namespace0.0/block/pmem0. Empty if there is none above.
fs::path region_above(fs::path device) {
  for (; device.has_relative_path(); device = device.parent_path()) {
    if (device.parent_path().filename().string().starts_with("ndbus")) return device;
  }
  return {};
}

bool is_made_by_qemu(const fs::path& dimm) {
  // Vendor 0x8086, device 1 and serial numbers that count up from 0x123456. Linux shows each with its bytes reversed.
  return first_line_of(dimm / "nfit/vendor") == "0x8680" && first_line_of(dimm / "nfit/device") == "0x0100" &&
         first_line_of(dimm / "nfit/serial").ends_with("341200");
}

Emulation emulation_of(const fs::path& device) {
  const fs::path region = region_above(device);
  // Device DAX without an NVDIMM is memory that the firmware has set aside, such as volatile CXL memory or HBM.
  if (region.empty()) return device.filename().string().starts_with("dax") ? Emulation::kVolatile : Emulation::kNone;
  const std::string provider = first_line_of(region.parent_path() / "provider");
  if (provider == "e820" || provider.starts_with("nfit_test") || first_line_of(region / "devtype") == "nd_volatile") {
    return Emulation::kVolatile;
  }
  return std::ranges::any_of(dimms_of(region), is_made_by_qemu) ? Emulation::kQemu : Emulation::kNone;
}

}  // namespace

fs::path sysfs_entry_of(const struct stat& file, const fs::path& sysfs) {
  const bool is_node = S_ISCHR(file.st_mode);
  const dev_t device = is_node ? file.st_rdev : file.st_dev;
  return sysfs / "dev" / (is_node ? "char" : "block") /
         (std::to_string(major(device)) + ":" + std::to_string(minor(device)));
}

std::vector<fs::path> devices_under(const fs::path& entry) {
  std::error_code missing;
  const fs::path device = fs::canonical(entry, missing);
  if (missing) return {};
  const fs::path whole = fs::exists(device / "partition", missing) ? device.parent_path() : device;
  std::vector<fs::path> devices;
  for (const fs::directory_entry& part : fs::directory_iterator(whole / "slaves", missing)) {
    for (fs::path& below : devices_under(part)) devices.push_back(std::move(below));
  }
  if (devices.empty()) devices.push_back(device);
  return devices;
}

std::vector<fs::path> regions_under(const fs::path& entry) {
  std::vector<fs::path> regions;
  for (const fs::path& device : devices_under(entry)) {
    const fs::path region = region_above(device);
    if (!region.empty() && std::ranges::find(regions, region) == regions.end()) regions.push_back(region);
  }
  std::ranges::sort(regions);
  return regions;
}

std::vector<fs::path> dimms_of(const fs::path& region) {
  std::vector<fs::path> dimms;
  while (true) {
    const std::string mapping = first_line_of(region / ("mapping" + std::to_string(dimms.size())));  // nmem0,0,...
    if (mapping.empty()) return dimms;
    dimms.push_back(region.parent_path() / mapping.substr(0, mapping.find(',')));
  }
}

Emulation emulation_under(const fs::path& entry) {
  Emulation least = Emulation::kNone;
  for (const fs::path& device : devices_under(entry)) least = std::max(least, emulation_of(device));
  return least;
}

bool has_durable_caches() { return pmem_has_auto_flush() == 1; }

}  // namespace montage::machine
