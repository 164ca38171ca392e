#include "simulator/failures.hpp"

#include <algorithm>
#include <optional>

#include "simulator/scheduler.hpp"

namespace simulator::failures {
namespace {

constinit std::optional<Plan> armed;
constinit unsigned counted = 0;
constinit unsigned failed = 0;
constinit Threads spared = 0;

}  // namespace

Threads this_thread() { return Threads{1} << std::min(thread_number(), 63U); }

void arm(const Plan& plan) {
  armed = plan;
  counted = failed = 0;
}

bool disarm() {
  armed.reset();
  return failed != 0;
}

unsigned count() { return failed; }

Spared::Spared() : added_(this_thread() & ~spared) { spared |= added_; }
Spared::~Spared() { spared &= ~added_; }

bool strikes(Kind kind) {
  if (!armed || (armed->kind != kind && armed->kind != Kind::kEither)) return false;
  if ((this_thread() & armed->threads & ~spared) == 0) return false;
  if (++counted < armed->nth || (counted > armed->nth && !armed->from_then_on)) return false;
  ++failed;
  return true;
}

void end_run() {
  disarm();
  spared = 0;
}

}  // namespace simulator::failures
