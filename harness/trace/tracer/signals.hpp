// The tracer lives on SIGSEGV and SIGTRAP, and the kernel ends a process in which a thread that blocks one meets it.
#pragma once

#include <csignal>
#include <cstdint>

namespace harness::trace {

using Handler = void (*)(int signal, siginfo_t* cause, void* context);

// As the kernel has a set of signals.
inline constexpr std::uint64_t kOwnSignals = 1U << (SIGSEGV - 1) | 1U << (SIGTRAP - 1);

inline std::uint64_t& blocked_in(ucontext_t& context) { return reinterpret_cast<std::uint64_t&>(context.uc_sigmask); }

// For good, since a thread may be on its way into one. Unblocks both signals in every thread.
void take_signals(Handler on_fault, Handler on_trap);
bool has_signals(Handler on_fault, Handler on_trap);

// For a signal that is not the tracer's: does what the process would have done.
void pass_on(int signal, siginfo_t* cause, void* context);

}  // namespace harness::trace
