#include "bench/host/affinity.hpp"

#include <fmt/format.h>
#include <sched.h>

#include <array>
#include <stdexcept>

namespace harness {

void bind_thread_to(std::span<const unsigned> cpus) {
  using CpuSet = std::array<cpu_set_t, 8>;  // the 8192 CPUs that Linux can have
  CpuSet wanted{};
  CpuSet granted{};
  for (const unsigned cpu : cpus) CPU_SET_S(cpu, sizeof(CpuSet), wanted.data());
  if (sched_setaffinity(0, sizeof(CpuSet), wanted.data()) != 0 ||
      sched_getaffinity(0, sizeof(CpuSet), granted.data()) != 0 ||
      !CPU_EQUAL_S(sizeof(CpuSet), wanted.data(), granted.data())) {
    throw std::runtime_error(
        fmt::format("cannot bind a thread to CPU {}; check that this process's cpuset stays the same", cpus.front()));
  }
}

}  // namespace harness
