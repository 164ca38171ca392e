// Logs what every thread of this process does to make its data durable, in any code, without a rebuild.
//
// A store to a pool faults, because the pool is write-protected (tracer/pools.hpp). Each write-back and fence has a
// breakpoint (tracer/breakpoints.hpp). The handlers of both do the instruction's work and log it (tracer/handlers.hpp).
// All other code runs at full speed.
#pragma once

#include <functional>
#include <string>

#include "trace/log.hpp"

namespace harness::trace {

// Throws std::invalid_argument if this build or this machine cannot trace.
void require_available();

// It traces as long as it lives. There is at most one at a time.
class Tracer {
 public:
  struct Options {
    bool finds_implied_fences = false;           // by stepping from each write-back to what completes it
    std::string folder{};                        // in which it logs how files come, grow and go
    std::function<void()> before_first_event{};  // while no thread can change a pool
  };

  Tracer(Log& log, const Options& options);
  Tracer(const Tracer&) = delete;
  Tracer& operator=(const Tracer&) = delete;
  ~Tracer();  // NOLINT(performance-trivially-destructible): it is so only in a build without the tracer

  // Logs where it begins and returns.
  void follow_call(const std::function<void()>& call);

  // Ends the log, and holds every other thread at its next store for good. The process must end next.
  void freeze();

 private:
  Log& log_;
};

}  // namespace harness::trace
