#include "simulator/traps.hpp"

#include <sys/syscall.h>
#include <sys/time.h>
#include <ucontext.h>

#include <array>
#include <bit>
#include <cerrno>
#include <csignal>
#include <cstdlib>
#include <cstring>
#include <exception>
#include <string>
#include <utility>

#include "simulator/failures.hpp"
#include "simulator/scheduler.hpp"

namespace simulator {
namespace {

constexpr int kPatienceSeconds = 2;  // of this process's own CPU time, so a loaded machine makes no difference
constexpr int kGlanceMicroseconds = 250'000;

std::uint64_t (*take_pulse)() = nullptr;
std::terminate_handler usual_terminate = nullptr;

void on_fatal_signal(int number, siginfo_t* /*info*/, void* /*context*/) {
  if (take_pulse() != 0) {
    fail(number == SIGABRT                       ? "the code under test aborted, as after a failed assertion"
         : number == SIGSEGV || number == SIGBUS ? "the code under test made an invalid memory access"
                                                 : "the code under test executed an invalid instruction");
  }
  std::signal(number, SIG_DFL);
  std::raise(number);
}

void on_cpu_timer(int /*number*/, siginfo_t* /*info*/, void* /*context*/) {
  static std::uint64_t last_pulse = 0;
  const std::uint64_t pulse = take_pulse();
  if (pulse != 0 && pulse == std::exchange(last_pulse, pulse)) {
    fail("a thread loops without any access to a machine::Atomic; the simulator cannot see a std::atomic");
  }
}

// The kernel sets up an interrupted wait to be made again, and ends a timed one with EINTR. Both show in the registers.
bool was_waiting(const mcontext_t& state) {
  constexpr std::array<unsigned char, 2> kSyscall{0x0f, 0x05};
  const auto is_syscall = [&](greg_t code) { return std::memcmp(std::bit_cast<void*>(code), kSyscall.data(), 2) == 0; };
  if (state.gregs[REG_RAX] == -EINTR) return is_syscall(state.gregs[REG_RIP] - 2);
  return state.gregs[REG_RAX] == SYS_futex && is_syscall(state.gregs[REG_RIP]);
}

// All simulated threads share one real thread, so a real wait for one of them never ends, and takes no CPU time.
void on_wall_timer(int /*number*/, siginfo_t* /*info*/, void* context) {
  static std::uint64_t last_pulse = 0;
  const std::uint64_t pulse = take_pulse();
  if (pulse == 0 || pulse != std::exchange(last_pulse, pulse)) return;
  if (was_waiting(static_cast<ucontext_t*>(context)->uc_mcontext)) refuse_real_wait();
}

void on_terminate() {
  if (take_pulse() == 0) usual_terminate();
  failures::disarm();
  try {
    if (std::current_exception()) throw;
  } catch (const std::exception& error) {
    fail(std::string("unexpected exception: ") + error.what());
  } catch (...) {
    fail("unexpected exception");
  }
  fail("std::terminate was called");
}

void handle(int number, void (*handler)(int, siginfo_t*, void*)) {
  struct sigaction action {};
  action.sa_sigaction = handler;
  // `fail` does not return, so nothing would unblock the signal.
  action.sa_flags = SA_SIGINFO | SA_ONSTACK | SA_RESTART | SA_NODEFER;
  sigaction(number, &action, nullptr);
}

}  // namespace

void refuse_real_wait() {
  give_up(
      "a thread waits on a std::mutex, a std::condition_variable or their like, which the simulator cannot schedule; "
      "use montage::machine::Mutex and montage::machine::Signal");
}

void set_traps(std::uint64_t (*pulse)()) {
  if (std::exchange(take_pulse, pulse) != nullptr) return;
  static std::array<char, std::size_t{128} << 10> memory;  // the fault may be a stack overflow
  const stack_t stack{.ss_sp = memory.data(), .ss_flags = 0, .ss_size = memory.size()};
  sigaltstack(&stack, nullptr);
  for (const int number : {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGABRT}) handle(number, on_fatal_signal);
  handle(SIGVTALRM, on_cpu_timer);
  const itimerval period{{kPatienceSeconds, 0}, {kPatienceSeconds, 0}};
  setitimer(ITIMER_VIRTUAL, &period, nullptr);
  handle(SIGALRM, on_wall_timer);
  const itimerval glance{{0, kGlanceMicroseconds}, {0, kGlanceMicroseconds}};
  setitimer(ITIMER_REAL, &glance, nullptr);
  usual_terminate = std::set_terminate(on_terminate);
}

}  // namespace simulator
