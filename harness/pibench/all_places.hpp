#pragma once

#include <dlfcn.h>
#include <sched.h>

#include <array>
#include <cerrno>
#include <cstddef>
#include <system_error>
#include <vector>

namespace harness {

// OpenMP pins a program's first thread to worker 0's place, and the threads that it starts would be trapped there.
// While this lives, the calling thread may use the CPUs of all places, which respect taskset. Without places, as in a
// program that does not use OpenMP, it does nothing.
class OnAllPlaces {
 public:
  OnAllPlaces() {
    const CpuSet cpus = cpus_of_all_places();
    is_moved_ = CPU_COUNT_S(sizeof(CpuSet), cpus.data()) != 0;
    if (is_moved_ && (sched_getaffinity(0, sizeof(CpuSet), before_.data()) != 0 ||
                      sched_setaffinity(0, sizeof(CpuSet), cpus.data()) != 0)) {
      throw std::system_error(errno, std::generic_category(), "cannot use the CPUs of OMP_PLACES");
    }
  }
  OnAllPlaces(const OnAllPlaces&) = delete;
  OnAllPlaces& operator=(const OnAllPlaces&) = delete;
  ~OnAllPlaces() {
    if (is_moved_) sched_setaffinity(0, sizeof(CpuSet), before_.data());
  }

 private:
  using CpuSet = std::array<cpu_set_t, 8>;  // the 8192 CPUs that Linux can have

  // Asks whichever OpenMP library the program has: linking one would bring a second into some programs.
  static CpuSet cpus_of_all_places() {
    const auto places = reinterpret_cast<int (*)()>(dlsym(RTLD_DEFAULT, "omp_get_num_places"));
    const auto size_of = reinterpret_cast<int (*)(int)>(dlsym(RTLD_DEFAULT, "omp_get_place_num_procs"));
    const auto read = reinterpret_cast<void (*)(int, int*)>(dlsym(RTLD_DEFAULT, "omp_get_place_proc_ids"));
    CpuSet all{};
    if (places == nullptr || size_of == nullptr || read == nullptr) return all;
    for (int place = 0; place < places(); ++place) {
      std::vector<int> cpus(static_cast<std::size_t>(size_of(place)));
      read(place, cpus.data());
      for (const int cpu : cpus) CPU_SET_S(cpu, sizeof(CpuSet), all.data());
    }
    return all;
  }

  CpuSet before_{};
  bool is_moved_ = false;
};

}  // namespace harness
