#pragma once

#include <cstdlib>
#include <string>

namespace micro {

inline std::string heap_directory() {
  const char* chosen = std::getenv("PMEM");
  return chosen != nullptr && *chosen != '\0' ? chosen : "/dev/shm";
}

}  // namespace micro
