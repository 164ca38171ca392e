#include "bench/trial/child.hpp"

#include <fmt/format.h>
#include <stdio_ext.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <memory>
#include <new>
#include <system_error>
#include <tuple>
#include <utility>

namespace harness {
namespace {

enum class Ending { kNone, kReturned, kWrongCall, kFailed };

// In shared memory, which the child cannot close as it might a pipe.
struct Answer {
  Stage stage = "as it started";
  Ending ending = Ending::kNone;
  std::size_t count = 0;
  std::array<std::array<char, 32 << 10>, 8> lines{};

  void give(Ending its_ending, const std::vector<std::string>& its_lines) {
    for (const std::string& line : its_lines) line.copy(lines.at(count++).data(), lines.front().size() - 1);
    ending = its_ending;
  }

  std::vector<std::string> given() const {
    std::vector<std::string> strings;
    for (std::size_t index = 0; index < count; ++index) strings.emplace_back(lines.at(index).data());
    return strings;
  }
};

struct Unmap {
  void operator()(Answer* answer) const { munmap(answer, sizeof(Answer)); }
};

std::unique_ptr<Answer, Unmap> shared_answer() {
  void* const memory = mmap(nullptr, sizeof(Answer), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED) throw std::bad_alloc();
  return std::unique_ptr<Answer, Unmap>(new (memory) Answer);
}

[[noreturn]] void be_child(pid_t parent, const std::function<std::vector<std::string>(Stage&)>& body,
                           bool ends_abruptly, Answer& answer) {
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  if (getppid() != parent || dup2(STDERR_FILENO, STDOUT_FILENO) < 0) std::_Exit(EXIT_FAILURE);
  static_cast<void>(std::setvbuf(stdout, nullptr, _IOLBF, 0));  // or a crash would lose its last words
  try {
    answer.give(Ending::kReturned, body(answer.stage));
  } catch (const std::invalid_argument& error) {
    answer.give(Ending::kWrongCall, {error.what()});
  } catch (const std::exception& error) {
    answer.give(Ending::kFailed, {error.what()});
  }
  end_unfinished_line();
  if (ends_abruptly) {
    static_cast<void>(std::fflush(nullptr));
    kill(getpid(), SIGKILL);
  }
  answer.stage = "as its process ended";
  std::exit(EXIT_SUCCESS);
}

std::string how_it_ended(int status) {
  if (WIFEXITED(status)) return fmt::format("exited with status {}", WEXITSTATUS(status));
  const int signal = WTERMSIG(status);
  if (signal == SIGKILL) return "was killed, perhaps for lack of memory,";
  const char* const name = signal == SIGSEGV   ? "SIGSEGV, "
                           : signal == SIGABRT ? "SIGABRT, "
                           : signal == SIGBUS  ? "SIGBUS, "
                           : signal == SIGILL  ? "SIGILL, "
                                               : "";
  return fmt::format("crashed with signal {} ({}{})", signal, name, strsignal(signal));
}

// Holds SIGCHLD pending, so that a wait for it can have a time limit.
class ChildSignal {
 public:
  ChildSignal() {
    sigemptyset(&signal_);
    sigaddset(&signal_, SIGCHLD);
    pthread_sigmask(SIG_BLOCK, &signal_, &before_);
  }
  ChildSignal(const ChildSignal&) = delete;
  ChildSignal& operator=(const ChildSignal&) = delete;
  ~ChildSignal() { pthread_sigmask(SIG_SETMASK, &before_, nullptr); }

  void await_briefly() const {
    const timespec tick{0, 100'000'000};
    sigtimedwait(&signal_, nullptr, &tick);
  }

 private:
  sigset_t signal_{};
  sigset_t before_{};
};

// Returns the child's status. Kills it and throws if it stays in one stage for too long.
int watch(pid_t child, const volatile Stage& stage, const ChildOptions& options) {
  using Clock = std::chrono::steady_clock;
  if (!options.limit) return wait_for(child);
  const ChildSignal ending;
  Stage seen = nullptr;
  Clock::time_point since;
  int status = 0;
  for (; waitpid(child, &status, WNOHANG) == 0; ending.await_briefly()) {
    if (const Stage now = stage; now != seen) std::tie(seen, since) = std::pair(now, Clock::now());
    const std::chrono::duration<double> limit = options.limit(seen);
    if (limit.count() == 0 || Clock::now() - since < limit) continue;
    kill(child, SIGKILL);
    wait_for(child);
    throw ChildDied(fmt::format("timed out after {:.4g} s", limit.count()), seen, SIGKILL, true);
  }
  return status;
}

}  // namespace

std::vector<std::string> run_in_child(const std::function<std::vector<std::string>(Stage& stage)>& body,
                                      const ChildOptions& options) {
  const auto answer = shared_answer();
  const pid_t parent = getpid();
  const pid_t child = fork_process();
  if (child == 0) be_child(parent, body, options.ends_abruptly, *answer);
  const int status = watch(child, answer->stage, options);
  if (answer->ending == Ending::kWrongCall) throw std::invalid_argument(answer->given().front());
  if (answer->ending == Ending::kFailed) throw std::runtime_error(answer->given().front());
  if (answer->ending == Ending::kNone || (status != 0 && !options.ends_abruptly)) {
    throw ChildDied(how_it_ended(status), answer->stage, WIFSIGNALED(status) ? WTERMSIG(status) : 0, false);
  }
  return answer->given();
}

int fork_process() {
  static_cast<void>(std::signal(SIGCHLD, SIG_DFL));  // were it inherited as ignored, a child would leave no status
  static_cast<void>(std::fflush(nullptr));
  const pid_t process = fork();
  if (process >= 0) return process;
  throw std::runtime_error(
      fmt::format("cannot start a process: {}; raise ulimit -u", std::generic_category().message(errno)));
}

void end_unfinished_line() {
  if (__fpending(stdout) != 0) static_cast<void>(std::puts(""));
}

int wait_for(int process) {
  int status = 0;
  while (waitpid(process, &status, 0) < 0 && errno == EINTR) {
  }
  return status;
}

}  // namespace harness
