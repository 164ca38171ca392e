#include "simulator/traps.hpp"

#include <sys/time.h>

#include <array>
#include <csignal>
#include <cstdlib>
#include <exception>
#include <string>
#include <utility>

#include "simulator/failures.hpp"
#include "simulator/scheduler.hpp"

namespace simulator {
namespace {

constexpr int kPatienceSeconds = 2;  // of this process's own CPU time, so a loaded machine makes no difference

std::uint64_t (*take_pulse)() = nullptr;
std::terminate_handler usual_terminate = nullptr;

void on_fatal_signal(int number) {
  if (take_pulse() != 0) {
    fail(number == SIGABRT                       ? "the code under test aborted, as after a failed assertion"
         : number == SIGSEGV || number == SIGBUS ? "the code under test made an invalid memory access"
                                                 : "the code under test executed an invalid instruction");
  }
  std::signal(number, SIG_DFL);
  std::raise(number);
}

void on_timer(int /*number*/) {
  static std::uint64_t last_pulse = 0;
  const std::uint64_t pulse = take_pulse();
  if (pulse != 0 && pulse == std::exchange(last_pulse, pulse)) fail("a thread loops without any atomic access");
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

void handle(int number, void (*handler)(int)) {
  struct sigaction action {};
  action.sa_handler = handler;
  action.sa_flags = SA_ONSTACK | SA_RESTART | SA_NODEFER;  // `fail` does not return, so nothing would unblock it
  sigaction(number, &action, nullptr);
}

}  // namespace

void set_traps(std::uint64_t (*pulse)()) {
  if (std::exchange(take_pulse, pulse) != nullptr) return;
  static std::array<char, std::size_t{128} << 10> memory;  // the fault may be a stack overflow
  const stack_t stack{.ss_sp = memory.data(), .ss_flags = 0, .ss_size = memory.size()};
  sigaltstack(&stack, nullptr);
  for (const int number : {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGABRT}) handle(number, on_fatal_signal);
  handle(SIGVTALRM, on_timer);
  const itimerval period{{kPatienceSeconds, 0}, {kPatienceSeconds, 0}};
  setitimer(ITIMER_VIRTUAL, &period, nullptr);
  usual_terminate = std::set_terminate(on_terminate);
}

}  // namespace simulator
