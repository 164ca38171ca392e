#include "bench/trial/child.hpp"

#include <fmt/format.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <memory>
#include <new>
#include <system_error>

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

[[noreturn]] void be_child(pid_t parent, const std::function<std::vector<std::string>(Stage&)>& body, Answer& answer) {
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
                                               : "";
  return fmt::format("crashed with signal {} ({}{})", signal, name, strsignal(signal));
}

}  // namespace

std::vector<std::string> run_in_child(const std::function<std::vector<std::string>(Stage& stage)>& body) {
  const auto answer = shared_answer();
  const pid_t parent = getpid();
  const pid_t child = fork_process();
  if (child == 0) be_child(parent, body, *answer);
  const int status = wait_for(child);
  if (answer->ending == Ending::kWrongCall) throw std::invalid_argument(answer->given().front());
  if (answer->ending == Ending::kFailed) throw std::runtime_error(answer->given().front());
  if (answer->ending == Ending::kNone || status != 0) throw ChildDied(how_it_ended(status), answer->stage);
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

int wait_for(int process) {
  int status = 0;
  while (waitpid(process, &status, 0) < 0 && errno == EINTR) {
  }
  return status;
}

}  // namespace harness
