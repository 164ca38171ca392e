// The process around the library, which is the same on both sides of the seam.
#pragma once

#include <sys/types.h>

#include <array>
#include <cstdint>
#include <memory>

namespace montage::machine {

// Enough for the id of any thread.
inline constexpr std::uint64_t kThreadIdBits = (1 << 22) - 1;

// pthread_atfork, for a static's initialiser. Unloading the library removes the handlers. Throws std::bad_alloc.
bool watch_forks(void (*before)(), void (*in_parent)(), void (*in_child)());

// The process that made this object. A child of `fork` has a copy of the object, and is another process.
class Process {
 public:
  Process();
  bool is_current() const;

 private:
  pid_t id_;
  const unsigned* forks_;  // as counted by the copy of the library that made this
  unsigned forks_before_;  // the id alone could recur, in a later descendant or another namespace
};

// Owns what only its own process can destroy: a child lacks the other threads, and has their work half done.
template <class T>
struct DeleteUnlessInherited {
  void operator()(T* object) const {
    if (owner.is_current()) delete object;
  }

  Process owner;
};

template <class T>
using ProcessBound = std::unique_ptr<T, DeleteUnlessInherited<T>>;

// While this lives, no file that is opened gets descriptor 0, 1 or 2, where the program's output would overwrite it.
// Those that were closed still fail to read and write.
class StandardDescriptors {
 public:
  StandardDescriptors();
  StandardDescriptors(const StandardDescriptors&) = delete;
  StandardDescriptors& operator=(const StandardDescriptors&) = delete;
  ~StandardDescriptors();

 private:
  std::array<bool, 3> held_{};
};

}  // namespace montage::machine
