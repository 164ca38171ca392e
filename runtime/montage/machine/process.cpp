#include <montage/machine/process.hpp>

#include <fcntl.h>
#include <pthread.h>
#include <unistd.h>

#include <cerrno>

namespace montage::machine {
namespace {

// Changes only in a child, while that has one thread.
unsigned forks = 0;

}  // namespace

Process::Process() : id_(getpid()), forks_(forks) {
  [[maybe_unused]] static const int counting = pthread_atfork(nullptr, nullptr, [] { ++forks; });
}

bool Process::is_current() const { return forks_ == forks && id_ == getpid(); }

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
