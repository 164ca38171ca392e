#include "trace/tracer.hpp"

#include <sys/auxv.h>

#include <stdexcept>

#include "trace/tracer/calls.hpp"
#include "trace/tracer/handlers.hpp"
#include "trace/tracer/imports.hpp"
#include "trace/tracer/signals.hpp"
#include "trace/tracer/state.hpp"

namespace harness::trace {
namespace {

constexpr std::uint8_t kBreakpoint = 0xcc;

// One tracer at a time has these.
std::vector<Patch> patches;
std::uint64_t earlier_library_changes = 0;

void start(Log& log, const Tracer::Options& options) {
  State& shared = state();
  shared.breakpoints = find_breakpoints();
  if (!shared.breakpoints.doubt.empty()) log.set_gap(shared.breakpoints.doubt);
  patches = call_patches();
  for (const auto& [address, instruction] : shared.breakpoints.at) {
    patches.push_back({address, 1, *reinterpret_cast<const std::uint8_t*>(address), kBreakpoint});
  }
  earlier_library_changes = library_changes();
  trace::apply(patches);
  shared.pools.watch_all(log);
  if (options.before_first_event) options.before_first_event();
  shared.log = &log;
  shared.finds_implied_fences = options.finds_implied_fences;
  shared.folder = options.folder;
  shared.listing.clear();
  shared.listed_at = 0;
  shared.look_at_folder();
}

// Notes what may have kept something from the log.
void finish(Log& log) {
  state().look_at_folder();
  if (library_changes() != earlier_library_changes) {
    log.set_gap("it loaded or unloaded a library meanwhile; name that with --preload");
  }
  if (generated_code_persists()) log.set_gap("it writes back or fences in code that it generates");
  if (!has_signals(on_fault, on_trap)) log.set_gap("it handles SIGSEGV or SIGTRAP itself");
  log.save_maps();
}

void stop() {
  state().log = nullptr;
  state().give_up("");
  undo(patches);
}

}  // namespace

void require_available() {
  constexpr unsigned long kWritesGsBase = 2;
  if ((getauxval(AT_HWCAP2) & kWritesGsBase) != 0) return;
  throw std::invalid_argument("tracing needs the processor's wrgsbase, which is off here; use Linux 5.9 or later");
}

Tracer::Tracer(Log& log, const Options& options) : log_(log) {
  require_available();
  prepare_handlers();
  take_signals(on_fault, on_trap);
  const Turn turn(state().turn);
  try {
    start(log, options);
  } catch (...) {
    stop();
    throw;
  }
}

Tracer::~Tracer() {
  const Turn turn(state().turn);
  finish(log_);
  stop();
}

void Tracer::follow_call(const std::function<void()>& call) {
  const auto mark = [](Kind kind) {
    pause_stepping();
    const Turn turn(state().turn);
    state().look_at_folder();
    state().add({.kind = kind});
  };
  mark(Kind::kCall);
  resume_stepping();
  call();
  mark(Kind::kReturn);
}

void Tracer::freeze() {
  state().turn.lock();
  finish(log_);
}

}  // namespace harness::trace
