#pragma once

#include <sys/mman.h>

#include <memory>
#include <new>

namespace harness::trace {

// An object that this process shares with those that it forks. Its pages take no memory until they are touched, and
// members without an initializer are zero.
template <class Object>
std::shared_ptr<Object> shared_with_children() {
  void* const memory =
      mmap(nullptr, sizeof(Object), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (memory == MAP_FAILED) throw std::bad_alloc();
  return {new (memory) Object, [](Object* object) { munmap(object, sizeof(Object)); }};
}

}  // namespace harness::trace
