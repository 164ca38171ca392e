#pragma once

#include <span>

namespace harness {

// Confines the calling thread, and those that it starts later, to these CPUs. Throws unless the kernel confirms it.
void bind_thread_to(std::span<const unsigned> cpus);

}  // namespace harness
