#include "simulator/failures.hpp"

#include <algorithm>
#include <optional>
#include <utility>

#include "simulator/scheduler.hpp"

namespace simulator::failures {
namespace {

constinit std::optional<Plan> armed;
constinit unsigned counted = 0;
constinit unsigned failed = 0;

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

Spared::Spared(bool spared) : was_spared_(std::exchange(detail::is_spared(), spared)) {}
Spared::~Spared() { detail::is_spared() = was_spared_; }

bool strikes(Kind kind) {
  if (!armed || (armed->kind != kind && armed->kind != Kind::kEither)) return false;
  if ((this_thread() & armed->threads) == 0 || detail::is_spared()) return false;
  if (++counted < armed->nth || (counted > armed->nth && !armed->from_then_on)) return false;
  ++failed;
  return true;
}

}  // namespace simulator::failures
