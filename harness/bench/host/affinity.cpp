#include "bench/host/affinity.hpp"

#include <fmt/format.h>
#include <sched.h>

#include <array>
#include <cerrno>
#include <filesystem>
#include <stdexcept>
#include <string>

namespace harness {

void bind_thread_to(std::span<const unsigned> cpus, pid_t thread) {
  using CpuSet = std::array<cpu_set_t, 8>;  // the 8192 CPUs that Linux can have
  CpuSet wanted{};
  CpuSet granted{};
  for (const unsigned cpu : cpus) CPU_SET_S(cpu, sizeof(CpuSet), wanted.data());
  const bool answered = sched_setaffinity(thread, sizeof(CpuSet), wanted.data()) == 0 &&
                        sched_getaffinity(thread, sizeof(CpuSet), granted.data()) == 0;
  if (answered ? CPU_EQUAL_S(sizeof(CpuSet), wanted.data(), granted.data()) : errno == ESRCH) return;
  throw std::runtime_error(
      fmt::format("cannot bind a thread to CPU {}; check that this process's cpuset stays the same", cpus.front()));
}

std::set<pid_t> running_threads() {
  std::set<pid_t> threads;
  for (const auto& task : std::filesystem::directory_iterator("/proc/self/task")) {
    threads.insert(std::stoi(task.path().filename()));
  }
  return threads;
}

}  // namespace harness
