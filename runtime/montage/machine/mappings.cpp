#include <montage/machine/mappings.hpp>

#include <sys/stat.h>
#include <sys/sysmacros.h>

#include <fstream>
#include <sstream>

namespace montage::machine {

std::vector<std::span<const std::byte>> mappings_of(const std::string& path) {
  std::vector<std::span<const std::byte>> mappings;
  struct stat file {};
  if (stat(path.c_str(), &file) != 0) return mappings;
  std::ifstream table("/proc/self/maps");
  for (std::string line; std::getline(table, line);) {  // start-end rights offset major:minor inode name
    std::istringstream fields(line);
    void* start = nullptr;
    void* end = nullptr;
    char separator = 0;
    std::string skipped;
    unsigned device_major = 0;
    unsigned device_minor = 0;
    ino_t inode = 0;
    fields >> start >> separator >> end >> skipped >> skipped >> std::hex >> device_major >> separator >>
        device_minor >> std::dec >> inode;
    if (inode == file.st_ino && makedev(device_major, device_minor) == file.st_dev) {
      mappings.emplace_back(static_cast<const std::byte*>(start), static_cast<const std::byte*>(end));
    }
  }
  return mappings;
}

}  // namespace montage::machine
