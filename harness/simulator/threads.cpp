#include "simulator/threads.hpp"

#include <montage/machine/back_off.hpp>

#include "simulator/costs.hpp"
#include "simulator/traffic.hpp"

namespace montage::machine {

using simulator::Traffic;

void Mutex::lock() {
  for (touch(); locked_; Traffic::notice(this, Traffic::Access::kWrite)) simulator::detail::sleep_on(this);
  locked_ = true;
}

bool Mutex::try_lock() {
  touch();
  return !std::exchange(locked_, true);
}

void Mutex::unlock() {
  touch();
  release();
}

void Mutex::touch() {
  simulator::step(simulator::Step::kWrite);
  simulator::store_buffers::drain();
  Traffic::notice(this, Traffic::Access::kWrite);
}

// The crash checker lets any waiter win. Linux wakes the first.
void Mutex::release() {
  locked_ = false;
  simulator::detail::wake(this, simulator::has_own_core() ? 1 : simulator::detail::kAll);
}

void relax() { simulator::has_own_core() ? simulator::spend(simulator::costs::kYield) : simulator::detail::back_off(); }

// Under the crash checker a wait has few turns, so that it runs out as often as not.
std::chrono::nanoseconds spin() {
  simulator::spend(simulator::costs::kSpin);
  return simulator::has_own_core() ? simulator::costs::kSpin : std::chrono::microseconds(10);
}

void back_off(unsigned earlier_losses) { simulator::spend(pauses_after(earlier_losses) * simulator::costs::kPause); }

void name_lines(const char* name, const void* start, std::size_t bytes) { Traffic::name(name, start, bytes); }

}  // namespace montage::machine
