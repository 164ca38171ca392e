#include "subjects/pibench/openmp.hpp"

#include <dlfcn.h>

#include <algorithm>

namespace harness::pibench {
namespace {

using Query = int (*)();

struct Runtime {
  Query level = nullptr;
  Query thread_number = nullptr;
  Query team_size = nullptr;
  Query most_threads = nullptr;
  Query in_parallel = nullptr;

  bool in_region() const { return level != nullptr && level() != 0; }
};

// Set while a plug-in is loaded and opened, before any worker starts.
Runtime runtime;
int most_workers = 1;

}  // namespace

void become_worker(unsigned number, unsigned workers) {
  this_worker = {static_cast<int>(number), static_cast<int>(workers)};
}

void expect_workers(unsigned workers) { most_workers = static_cast<int>(workers); }

void find_openmp_in(void* library) {
  const auto query = [&](const char* name) { return reinterpret_cast<Query>(dlsym(library, name)); };
  if (library == nullptr || query("omp_get_level") == nullptr) return;
  runtime = {query("omp_get_level"), query("omp_get_thread_num"), query("omp_get_num_threads"),
             query("omp_get_max_threads"), query("omp_in_parallel")};
}

#pragma GCC visibility push(default)
extern "C" {

int omp_get_thread_num() { return runtime.in_region() ? runtime.thread_number() : this_worker.number; }
int omp_get_num_threads() { return runtime.in_region() ? runtime.team_size() : this_worker.team_size; }
int omp_get_max_threads() { return std::max(most_workers, runtime.level == nullptr ? 1 : runtime.most_threads()); }
int omp_in_parallel() { return this_worker.team_size > 1 || (runtime.in_region() && runtime.in_parallel() != 0); }

}  // extern "C"
#pragma GCC visibility pop

}  // namespace harness::pibench
