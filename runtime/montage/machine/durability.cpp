#include <montage/machine/durability.hpp>

#include <fcntl.h>
#include <linux/fiemap.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <sstream>
#include <string>
#include <vector>

#include <montage/machine/nvdimm.hpp>
#include <montage/machine/private_file.hpp>

namespace montage::machine {
namespace {

namespace fs = std::filesystem;

struct Mount {
  bool has(const std::string& option) const { return options.find("," + option + ",") != std::string::npos; }

  std::string value_of(const std::string& option) const {
    const std::size_t found = options.find("," + option + "=");
    if (found == std::string::npos) return {};
    const std::size_t start = found + option.size() + 2;
    return options.substr(start, options.find(',', start) - start);
  }

  std::string type;
  std::string source;
  std::string options;  // with a comma at each end
};

// The rest of the first line that starts so. Empty if there is none.
std::string line_after(const std::string& start, const fs::path& path) {
  std::ifstream file(path);
  for (std::string line; std::getline(file, line);) {
    if (line.starts_with(start)) return line.substr(start.size());
  }
  return {};
}

// All empty without /proc.
Mount mount_of(int descriptor) {
  const std::string number = line_after("mnt_id:\t", "/proc/self/fdinfo/" + std::to_string(descriptor));
  const std::string line = line_after(number + " ", "/proc/self/mountinfo");  // ... - type source options
  Mount mount;
  char dash = 0;
  std::istringstream(line.substr(std::min(line.find(" - "), line.size()))) >> dash >> mount.type >> mount.source >>
      mount.options;
  mount.options = "," + mount.options + ",";
  return mount;
}

bool outlasts_power(int descriptor, int layers_left);

bool path_outlasts_power(const std::string& path, int layers_left) {
  PrivateFile file;
  return layers_left != 0 && file.open([&] { return open(path.c_str(), O_PATH | O_CLOEXEC); }) == 0 &&
         outlasts_power(file.descriptor(), layers_left - 1);
}

bool device_outlasts_power(const struct stat& status, int layers_left) {
  const fs::path entry = sysfs_entry_of(status);
  const std::vector<fs::path> devices = devices_under(entry);
  const auto outlasts = [&](const fs::path& device) {
    const std::string name = device.filename();
    if (name.starts_with("ram") || name.starts_with("zram") || name.starts_with("nullb")) return false;
    if (!name.starts_with("loop")) return true;
    const fs::path whole = device.parent_path().filename() == "block" ? device : device.parent_path();
    return path_outlasts_power(line_after("", whole / "loop/backing_file"), layers_left);
  };
  return !devices.empty() && std::ranges::all_of(devices, outlasts) && emulation_under(entry) != Emulation::kVolatile;
}

// Only a file system on block devices has extents to show.
bool has_extents(int descriptor) {
  fiemap request{};
  request.fm_length = 1;
  return ioctl(descriptor, FS_IOC_FIEMAP, &request) == 0;
}

bool outlasts_power(int descriptor, int layers_left) {
  struct stat status {};
  if (fstat(descriptor, &status) != 0) return false;
  if (S_ISCHR(status.st_mode)) return device_outlasts_power(status, layers_left);
  const Mount mount = mount_of(descriptor);
  if (mount.type.empty() || mount.type.starts_with("fuse")) return false;  // a program decides what forcing means
  for (const char* skips_flushes : {"volatile", "fsync=volatile", "nobarrier", "barrier=0"}) {
    if (mount.has(skips_flushes)) return false;
  }
  if (mount.type == "overlay") {  // within a container, the directory that takes its writes is out of sight
    const std::string upper = mount.value_of("upperdir");
    std::error_code hidden;
    return upper.starts_with('/') && fs::exists(upper, hidden) ? path_outlasts_power(upper, layers_left)
                                                               : has_extents(descriptor);
  }
  if (major(status.st_dev) != 0) return device_outlasts_power(status, layers_left);
  if (mount.type != "btrfs" && mount.type != "zfs") return false;
  // These two hide their devices from `stat`.
  if (stat(mount.source.c_str(), &status) != 0 || !S_ISBLK(status.st_mode)) return true;
  status.st_dev = status.st_rdev;
  return device_outlasts_power(status, layers_left);
}

}  // namespace

bool outlasts_power(int descriptor) {
  constexpr int kMostLayers = 8;  // a path may lead back to a layer above, if it is from another mount namespace
  return outlasts_power(descriptor, kMostLayers);
}

}  // namespace montage::machine
