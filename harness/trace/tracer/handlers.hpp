// The signal handlers, in which a thread logs its own stores, write-backs and fences.
#pragma once

#include <csignal>

namespace harness::trace {

// Throws std::runtime_error if the system forbids what they need.
void prepare_handlers();

void on_fault(int signal, siginfo_t* cause, void* context);
void on_trap(int signal, siginfo_t* cause, void* context);

// Between these two the calling thread runs the harness's code, whose locked instructions complete nothing.
void pause_stepping();
void resume_stepping();

}  // namespace harness::trace
