// Runs code that may crash, exit or print, in a process of its own.
#pragma once

#include <chrono>
#include <functional>
#include <stdexcept>
#include <string>
#include <vector>

namespace harness {

// What a trial is doing, such as "during the prefill": a string literal.
using Stage = const char*;

// The message is how and when, such as "crashed with signal 11 (Segmentation fault) during the prefill".
struct ChildDied : std::runtime_error {
  ChildDied(const std::string& how, Stage when, int its_signal, bool was_too_slow)
      : std::runtime_error(how + " " + when), stage(when), signal(its_signal), timed_out(was_too_slow) {}

  Stage stage;
  int signal;  // zero if it exited
  bool timed_out;
};

struct ChildOptions {
  // How long a stage may last before the child is killed. Zero, or no function, is for ever.
  std::function<std::chrono::nanoseconds(Stage)> limit{};
  // Once `body` has returned, the child is killed, and so runs no destructor of a static object.
  bool ends_abruptly = false;
};

// Returns a few lines that `body` returns, or throws what it throws: std::invalid_argument as that, and the rest as
// std::runtime_error. The child's standard output goes to standard error, and it dies with this process, which must
// have no other thread.
std::vector<std::string> run_in_child(const std::function<std::vector<std::string>(Stage& stage)>& body,
                                      const ChildOptions& options = {});

// Throws std::runtime_error if it cannot. Nothing that is buffered for output is copied.
int fork_process();

// Ends a line that a plug-in has begun to print, so that a message of ours has a line to itself.
void end_unfinished_line();
// Returns its status, as waitpid gives it.
int wait_for(int process);

}  // namespace harness
