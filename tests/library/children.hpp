#pragma once

#include <sys/wait.h>
#include <unistd.h>

namespace support {

// Runs `body` in a child, which exits with 0 if that returns true.
pid_t start_child(const auto& body, pid_t (*make)() = fork) {
  const pid_t child = make();
  if (child != 0) return child;
  alarm(300);
  try {
    _exit(body() ? 0 : 1);
  } catch (...) {
    _exit(2);
  }
}

inline int status_of(pid_t child) {
  int status = -1;
  waitpid(child, &status, 0);
  return status;
}

}  // namespace support
