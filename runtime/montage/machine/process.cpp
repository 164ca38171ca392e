#include <montage/machine/process.hpp>

#include <fcntl.h>
#include <pthread.h>
#include <unistd.h>

#include <cerrno>
#include <new>

namespace montage::machine {
namespace {

// Changes only in a child, while that has one thread.
unsigned forks = 0;

}  // namespace

bool watch_forks(void (*before)(), void (*in_parent)(), void (*in_child)()) {
  if (pthread_atfork(before, in_parent, in_child) != 0) throw std::bad_alloc();
  return true;
}

Process::Process() : id_(getpid()), forks_(&forks), forks_before_(forks) {
  [[maybe_unused]] static const bool counting = watch_forks(nullptr, nullptr, [] { ++forks; });
}

bool Process::is_current() const { return *forks_ == forks_before_ && id_ == getpid(); }

StandardDescriptors::StandardDescriptors() {
  int lowest = 0;
  while ((lowest = open("/", O_PATH | O_CLOEXEC)) >= 0 && lowest <= STDERR_FILENO) held_.at(lowest) = true;
  if (lowest >= 0) close(lowest);
}

StandardDescriptors::~StandardDescriptors() {
  const int error = errno;
  for (int descriptor = 0; descriptor <= STDERR_FILENO; ++descriptor) {
    // The program may have put a stream of its own there meanwhile.
    if (held_.at(descriptor) && (fcntl(descriptor, F_GETFL) & O_PATH) != 0) close(descriptor);
  }
  errno = error;
}

}  // namespace montage::machine
