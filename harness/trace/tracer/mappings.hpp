#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

namespace harness::trace {

struct Mapping {
  std::uintptr_t start = 0;
  std::uintptr_t end = 0;
  int protection = 0;
  bool shared = false;
  std::uint64_t offset = 0;
  std::uint64_t inode = 0;
  std::string path{};  // empty for anonymous memory
};

// Of this process, in ascending order.
std::vector<Mapping> own_mappings();

// Changes a few bytes of code or of a read-only table. It applies only if they are still as expected, since a library
// may have been unloaded.
struct Patch {
  std::uintptr_t address;
  std::size_t bytes;  // 1 or 8
  std::uint64_t from;
  std::uint64_t to;
};

// Throws std::runtime_error if the system forbids it.
void apply(std::span<const Patch> patches);
void undo(std::span<const Patch> patches);

// Straight to the kernel, past whatever has been patched. Returns an error as its negated number.
inline long system_call(long number, long a = 0, long b = 0, long c = 0, long d = 0, long e = 0, long f = 0) {
  asm volatile("mov %4, %%r10; mov %5, %%r8; mov %6, %%r9; syscall"
               : "+a"(number)
               : "D"(a), "S"(b), "d"(c), "g"(d), "g"(e), "g"(f)
               : "rcx", "r8", "r9", "r10", "r11", "memory");
  return number;
}

}  // namespace harness::trace
