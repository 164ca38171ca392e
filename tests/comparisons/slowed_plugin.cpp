// The plug-in INDEX with a planted slowdown: each thread wastes PERCENT_LOST of its CPU time, whatever the machine.
#include <dlfcn.h>

#include <cstdint>
#include <ctime>
#include <memory>

#include "pibench/tree_api.hpp"

namespace {

std::int64_t cpu_nanoseconds() {
  timespec now{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return now.tv_sec * 1'000'000'000 + now.tv_nsec;
}

void waste_time() {
  constexpr unsigned kCallsBetweenPauses = 1024;  // so that reading the clock is a small part of a pause
  thread_local unsigned calls = 0;
  thread_local std::int64_t resumed = cpu_nanoseconds();
  if (++calls % kCallsBetweenPauses != 0) return;
  const std::int64_t paused = cpu_nanoseconds();
  const std::int64_t until = paused + (paused - resumed) * PERCENT_LOST / (100 - PERCENT_LOST);
  do {
    resumed = cpu_nanoseconds();
  } while (resumed < until);
}

class Slowed final : public tree_api {
 public:
  explicit Slowed(tree_api* index) : index_(index) {}

  bool find(const char* key, std::size_t key_size, char* value_out) override {
    return index().find(key, key_size, value_out);
  }
  bool insert(const char* key, std::size_t key_size, const char* value, std::size_t value_size) override {
    return index().insert(key, key_size, value, value_size);
  }
  bool update(const char* key, std::size_t key_size, const char* value, std::size_t value_size) override {
    return index().update(key, key_size, value, value_size);
  }
  bool remove(const char* key, std::size_t key_size) override { return index().remove(key, key_size); }
  int scan(const char* key, std::size_t key_size, int limit, char*& records_out) override {
    return index().scan(key, key_size, limit, records_out);
  }

 private:
  tree_api& index() {
    waste_time();
    return *index_;
  }

  std::unique_ptr<tree_api> index_;
};

}  // namespace

tree_api* create_tree(const tree_options_t& options) {
  void* const library = dlopen(INDEX, RTLD_NOW);
  if (library == nullptr) return nullptr;
  tree_api* const index = reinterpret_cast<decltype(&create_tree)>(dlsym(library, "create_tree"))(options);
  return index == nullptr ? nullptr : new Slowed(index);
}
