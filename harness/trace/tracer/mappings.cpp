#include "trace/tracer/mappings.hpp"

#include <sys/mman.h>
#include <sys/syscall.h>

#include <atomic>
#include <fstream>
#include <sstream>
#include <stdexcept>
#include <utility>

namespace harness::trace {
namespace {

template <class Unit>
void swap_in(const Patch& patch) {
  auto expected = static_cast<Unit>(patch.from);
  std::atomic_ref(*reinterpret_cast<Unit*>(patch.address)).compare_exchange_strong(expected, patch.to);
}

}  // namespace

std::vector<Mapping> own_mappings() {
  std::vector<Mapping> mappings;
  std::ifstream maps("/proc/self/maps");
  for (std::string line; std::getline(maps, line);) {
    Mapping& mapping = mappings.emplace_back();
    std::istringstream fields(line);
    char dash = 0;
    std::string rights;
    std::string device;
    fields >> std::hex >> mapping.start >> dash >> mapping.end >> rights >> mapping.offset >> device >> std::dec >>
        mapping.inode >> std::ws;
    std::getline(fields, mapping.path);
    mapping.protection = (rights.at(0) == 'r' ? PROT_READ : 0) | (rights.at(1) == 'w' ? PROT_WRITE : 0) |
                         (rights.at(2) == 'x' ? PROT_EXEC : 0);
    mapping.shared = rights.at(3) == 's';
  }
  if (mappings.empty()) throw std::runtime_error("tracing needs /proc/self/maps; mount /proc");
  return mappings;
}

void apply(std::span<const Patch> patches) {
  for (const Mapping& mapping : own_mappings()) {
    const auto protect = [&](int more) {
      return system_call(SYS_mprotect, mapping.start, mapping.end - mapping.start, mapping.protection | more) == 0;
    };
    bool opened = false;
    for (const Patch& patch : patches) {
      if (patch.address < mapping.start || patch.address >= mapping.end) continue;
      if (!std::exchange(opened, true) && !protect(PROT_WRITE)) {
        throw std::runtime_error("cannot set breakpoints in " + mapping.path +
                                 "; trace where a program may change its own code");
      }
      patch.bytes == 1 ? swap_in<std::uint8_t>(patch) : swap_in<std::uint64_t>(patch);
    }
    if (opened) protect(0);
  }
}

void undo(std::span<const Patch> patches) {
  std::vector<Patch> reversed(patches.begin(), patches.end());
  for (Patch& patch : reversed) std::swap(patch.from, patch.to);
  trace::apply(reversed);
}

}  // namespace harness::trace
