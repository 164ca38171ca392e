// Runs code that may crash, exit or print, in a process of its own.
#pragma once

#include <functional>
#include <stdexcept>
#include <string>
#include <vector>

namespace harness {

// What a trial is doing, such as "during the prefill": a string literal.
using Stage = const char*;

// The message is how and when, such as "crashed with signal 11 (Segmentation fault) during the prefill".
struct ChildDied : std::runtime_error {
  ChildDied(const std::string& how, Stage when) : std::runtime_error(how + " " + when), stage(when) {}

  Stage stage;
};

// Returns a few lines that `body` returns, or throws what it throws: std::invalid_argument as that, and the rest as
// std::runtime_error. The child's standard output goes to standard error, and it dies with this process, which must
// have no other thread.
std::vector<std::string> run_in_child(const std::function<std::vector<std::string>(Stage& stage)>& body);

// Throws std::runtime_error if it cannot. Nothing that is buffered for output is copied.
int fork_process();
// Returns its status, as waitpid gives it.
int wait_for(int process);

}  // namespace harness
