#include "trace/crash/process.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <cstdio>
#include <cstring>
#include <deque>
#include <fstream>
#include <thread>

#include "bench/trial/child.hpp"
#include "trace/crash/client.hpp"
#include "trace/log.hpp"
#include "trace/shared.hpp"

namespace harness::trace {
namespace {

using Clock = std::chrono::steady_clock;

constexpr int kWhereAreYou = SIGQUIT;
constexpr std::size_t kLastLines = 3;

struct Answer {
  enum Ending { kNone, kReturned, kWrongCall, kFailed };

  Progress progress;
  Ending ending;
  Failure::Kind kind;
  std::array<char, 4096> what;
  int signal;
  blame::Stack stack;
  Maps maps;
};

Answer* own_answer = nullptr;

void on_signal(int signal) {
  own_answer->signal = signal;
  own_answer->maps.save();
  own_answer->stack = blame::interrupted_stack();
  _exit(EXIT_FAILURE);
}

void catch_signals() {
  static std::array<char, 256 << 10> room;  // the fault may be an overflow of the stack
  const stack_t stack{room.data(), 0, room.size()};
  sigaltstack(&stack, nullptr);
  struct sigaction action {};
  action.sa_handler = on_signal;
  action.sa_flags = SA_ONSTACK;
  for (const int signal : {SIGABRT, SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGTRAP, kWhereAreYou}) {
    sigaction(signal, &action, nullptr);
  }
}

[[noreturn]] void be_child(const std::string& output, const std::function<void(Progress&)>& body, Answer& answer) {
  own_answer = &answer;
  catch_signals();
  const int file = open(output.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_APPEND, 0600);
  dup2(file, STDOUT_FILENO);
  dup2(file, STDERR_FILENO);
  static_cast<void>(std::setvbuf(stdout, nullptr, _IOLBF, 0));
  const auto end = [&](Answer::Ending ending, Failure::Kind kind, std::string_view what) {
    what.copy(answer.what.data(), answer.what.size() - 1);
    answer.kind = kind;
    answer.ending = ending;
  };
  try {
    body(answer.progress);
    answer.ending = Answer::kReturned;
  } catch (const WrongContents& error) {
    end(Answer::kFailed, error.found_nothing ? Failure::kFoundNothing : Failure::kWrong, error.what());
  } catch (const std::invalid_argument& error) {
    end(Answer::kWrongCall, Failure::kRefused, error.what());
  } catch (const std::exception& error) {
    end(Answer::kFailed, Failure::kRefused, error.what());
  }
  _exit(EXIT_SUCCESS);
}

// Returns its status, or nothing if it is stuck.
std::optional<int> await(pid_t child, const Progress& progress, const Supervision& supervision) {
  std::uint64_t calls = 0;
  for (Clock::time_point start = Clock::now(), last_call = start;;) {
    const Clock::time_point now = Clock::now();
    if (int status = 0; waitpid(child, &status, WNOHANG) == child) return status;
    if (const std::uint64_t more = progress.calls; std::exchange(calls, more) != more) last_call = now;
    if (now - last_call > supervision.patience || (supervision.has_hung && supervision.has_hung())) return std::nullopt;
    std::this_thread::sleep_for(std::min<Clock::duration>((now - start) / 8, std::chrono::milliseconds(10)));
  }
}

std::string details_of(const Answer& answer, const std::string& output) {
  std::string details;
  if (answer.signal != 0) {
    blame::Symbolizer symbolizer = answer.maps.symbolizer();
    details = blame::describe("at", place_of(answer.stack, symbolizer));
  }
  std::deque<std::string> lines;
  std::ifstream file(output);
  for (std::string line; std::getline(file, line);) {
    if (!line.empty()) lines.push_back(line);
    if (lines.size() > kLastLines) lines.pop_front();
  }
  for (const std::string& line : lines) details += fmt::format("  it printed: {:.200}\n", line);
  return details;
}

}  // namespace

std::optional<Failure> run_process(const Supervision& supervision, const std::function<void(Progress&)>& body) {
  const auto answer = shared_with_children<Answer>();
  const pid_t parent = getpid();
  const pid_t child = fork_process();
  if (child == 0) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (getppid() != parent) _exit(EXIT_FAILURE);
    be_child(supervision.output, body, *answer);
  }
  const std::optional<int> status = await(child, answer->progress, supervision);
  if (!status) {
    syscall(SYS_tgkill, child, child, kWhereAreYou);
    if (!await(child, Progress(), {"", std::chrono::seconds(2)})) {
      kill(child, SIGKILL);
      wait_for(child);
    }
  }
  if (answer->ending == Answer::kReturned) return std::nullopt;
  if (answer->ending == Answer::kWrongCall) throw std::invalid_argument(answer->what.data());

  Failure failure{answer->kind, answer->progress.stage, answer->what.data(),
                  supervision.wants_details ? details_of(*answer, supervision.output) : ""};
  if (answer->ending == Answer::kFailed) return failure;
  const int signal = status && WIFSIGNALED(*status) ? WTERMSIG(*status) : answer->signal;
  if (!status) {
    failure.kind = Failure::kHang;
    failure.what = fmt::format("it hung for {:g} s", std::chrono::duration<double>(supervision.patience).count());
  } else if (signal == SIGKILL) {
    throw std::runtime_error("the index's process was killed, perhaps for lack of memory; lower --heap-size");
  } else if (signal != 0) {
    failure.kind = Failure::kSignal;
    failure.what = fmt::format("it crashed with signal {} ({})", signal, strsignal(signal));
  } else {
    failure.kind = Failure::kRefused;
    failure.what = fmt::format("it exited with status {}", WEXITSTATUS(*status));
  }
  return failure;
}

}  // namespace harness::trace
