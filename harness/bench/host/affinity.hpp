#pragma once

#include <sys/types.h>

#include <set>
#include <span>

namespace harness {

// Confines a thread, by default the caller, and those that it starts later, to these CPUs. Throws unless the kernel
// confirms it or the thread has ended.
void bind_thread_to(std::span<const unsigned> cpus, pid_t thread = 0);

// This process's threads.
std::set<pid_t> running_threads();

}  // namespace harness
