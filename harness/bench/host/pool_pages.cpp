#include "bench/host/pool_pages.hpp"

#include <sys/mman.h>
#include <sys/stat.h>

#include <cstdint>
#include <filesystem>
#include <fstream>
#include <sstream>

namespace harness {

void prefault_files_in(const std::string& folder) {
  constexpr int kPopulateWrite = 23;  // MADV_POPULATE_WRITE, which older C libraries lack
  const std::string prefix = std::filesystem::canonical(folder).string() + '/';
  std::ifstream maps("/proc/self/maps");
  for (std::string line; std::getline(maps, line);) {
    const std::size_t path = line.find(prefix);
    struct stat file {};
    if (path == std::string::npos || stat(&line[path], &file) != 0 || file.st_blocks * 512 < file.st_size) continue;
    std::uintptr_t start = 0;
    std::uintptr_t end = 0;
    char dash = 0;
    std::string permissions;
    std::istringstream(line) >> std::hex >> start >> dash >> end >> permissions;
    // NOLINTNEXTLINE(performance-no-int-to-ptr)
    if (permissions == "rw-s") madvise(reinterpret_cast<void*>(start), end - start, kPopulateWrite);
  }
}

}  // namespace harness
