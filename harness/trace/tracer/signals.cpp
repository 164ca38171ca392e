#include "trace/tracer/signals.hpp"

#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <chrono>
#include <filesystem>
#include <fstream>
#include <string>
#include <thread>

#include "trace/tracer/mappings.hpp"

namespace harness::trace {
namespace {

struct sigaction earlier_fault_action;
struct sigaction earlier_trap_action;

Handler handler_of(int signal) {
  struct sigaction action {};
  sigaction(signal, nullptr, &action);
  return action.sa_sigaction;
}

void take(int signal, Handler handler, struct sigaction& earlier) {
  struct sigaction action {};
  action.sa_sigaction = handler;
  action.sa_flags = SA_SIGINFO | SA_RESTART | SA_NODEFER;
  if (handler_of(signal) != handler) sigaction(signal, &action, &earlier);
}

bool blocks_own_signals(const std::filesystem::path& thread) {
  std::ifstream status(thread / "status");
  for (std::string line; std::getline(status, line);) {
    if (line.starts_with("SigBlk:")) return (std::stoull(line.substr(7), nullptr, 16) & kOwnSignals) != 0;
  }
  return false;
}

// Only a thread itself can change its mask. To make it, this borrows the signal that glibc keeps for setuid, which no
// thread can block for long, and which glibc's own sigaction refuses.
void unblock_everywhere() {
  constexpr int kUnblockable = 33;
  using Action = std::array<std::uintptr_t, 4>;  // as the kernel has it, with the handler first
  const auto swap_action = [](int signal, const Action* action) {
    Action earlier{};
    system_call(SYS_rt_sigaction, signal, reinterpret_cast<long>(action), reinterpret_cast<long>(&earlier), 8);
    return earlier;
  };
  const Handler unblock = [](int /*signal*/, siginfo_t* /*cause*/, void* context) {
    blocked_in(*static_cast<ucontext_t*>(context)) &= ~kOwnSignals;
  };
  Action action = swap_action(SIGTRAP, nullptr);
  action[0] = reinterpret_cast<std::uintptr_t>(unblock);
  const Action earlier = swap_action(kUnblockable, &action);
  for (const auto& thread : std::filesystem::directory_iterator("/proc/self/task")) {
    if (!blocks_own_signals(thread)) continue;
    system_call(SYS_tgkill, getpid(), std::stol(thread.path().filename()), kUnblockable);
    for (int tries = 0; tries < 5000 && blocks_own_signals(thread); ++tries) {
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
  }
  // A signal that is still on its way must not find the default action.
  if (earlier[0] != reinterpret_cast<std::uintptr_t>(SIG_DFL)) swap_action(kUnblockable, &earlier);
}

}  // namespace

void take_signals(Handler on_fault, Handler on_trap) {
  take(SIGSEGV, on_fault, earlier_fault_action);
  take(SIGTRAP, on_trap, earlier_trap_action);
  unblock_everywhere();
}

bool has_signals(Handler on_fault, Handler on_trap) {
  return handler_of(SIGSEGV) == on_fault && handler_of(SIGTRAP) == on_trap;
}

void pass_on(int signal, siginfo_t* cause, void* context) {
  const struct sigaction& earlier = signal == SIGSEGV ? earlier_fault_action : earlier_trap_action;
  if ((earlier.sa_flags & SA_SIGINFO) != 0) return earlier.sa_sigaction(signal, cause, context);
  if (earlier.sa_handler != SIG_DFL && earlier.sa_handler != SIG_IGN) return earlier.sa_handler(signal);
  static_cast<void>(std::signal(signal, SIG_DFL));
  static_cast<void>(std::raise(signal));
}

}  // namespace harness::trace
