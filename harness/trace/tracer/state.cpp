#include "trace/tracer/state.hpp"

#include <utility>

#include "trace/folder.hpp"

namespace harness::trace {

void State::add(Event event) {
  thread_local std::uint16_t thread = 0;
  if (thread == 0) thread = ++threads;
  event.thread = thread;
  if (log != nullptr) log->add(event);
}

void State::look_at_folder() {
  const Turn my_turn(turn);
  if (log == nullptr || folder.empty()) return;
  std::string now = listing_of(folder);
  if (listed_at == 0 || now != listing) add({.kind = Kind::kFiles, .before = listed_at, .after = log->add_text(now)});
  listing = std::move(now);
  listed_at = log->events().size();
}

void State::give_up(std::string_view reason) {
  if (log != nullptr) log->set_gap(reason);
  log = nullptr;
  pools.release(0, std::size_t{1} << 56);
}

State& state() {
  static auto* const one = new State;
  return *one;
}

}  // namespace harness::trace
