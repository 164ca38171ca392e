// What the tracer's signal handlers and its stand-ins for system calls share.
#pragma once

#include <mutex>
#include <string>

#include "trace/log.hpp"
#include "trace/tracer/breakpoints.hpp"
#include "trace/tracer/pools.hpp"

namespace harness::trace {

struct State {
  // Held from before a store until it is logged, so that the log has the stores in the order in which they took effect.
  std::recursive_mutex turn;
  Log* log = nullptr;  // null once tracing has ended
  Pools pools;
  Breakpoints breakpoints;
  bool finds_implied_fences = false;
  std::uint16_t threads = 0;

  std::string folder;  // whose files are listed; or empty
  std::string listing;
  std::size_t listed_at = 0;

  // With the turn. Adds the thread's number.
  void add(Event event);
  // Logs a new listing of the folder, if there is one.
  void look_at_folder();
  // Lets the process go on untraced.
  void give_up(std::string_view reason);
};

// Never destroyed, since other threads may outlive `main`.
State& state();

using Turn = std::lock_guard<std::recursive_mutex>;

}  // namespace harness::trace
