// Runs an index in a process of its own, and says how and where that failed.
#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>

namespace harness::trace {

struct Failure {
  enum Kind { kWrong, kFoundNothing, kRefused, kSignal, kHang };

  Kind kind;
  const char* stage;
  std::string what;     // one line
  std::string details;  // whole lines: where it was, and the last that it printed
};

// What the process tells its parent as it goes.
struct Progress {
  const char* stage = "at its start";    // a string literal
  std::atomic<std::uint64_t> calls = 0;  // it has hung once these stop
};

struct Supervision {
  std::string output;  // the file for what it prints
  std::chrono::nanoseconds patience;
  bool wants_details = true;         // which take long to work out
  std::function<bool()> has_hung{};  // another sign of that
};

// The process ends with the body, and runs no destructor. std::invalid_argument is passed on, and any other exception
// is a failure. This process must have no other thread.
std::optional<Failure> run_process(const Supervision& supervision, const std::function<void(Progress&)>& body);

}  // namespace harness::trace
