#include <montage/nbmontage.hpp>

#include <array>
#include <chrono>
#include <utility>

namespace montage {

using detail::Epoch;
using detail::ThreadId;

NbMontage::NbMontage(const std::string& path, const Options& options) : NbMontage(path, options, nullptr) {
  detail::system_of(*this).heap().image().keep();
}

NbMontage::NbMontage(const std::string& path, const Options& options, detail::OpenCheck open_check)
    : Recoverable(path, options, open_check),
      mindicator_(options.max_threads),
      arrived_(options.max_threads, Epoch{0}) {
  detail::EpochSystem& system = detail::system_of(*this);
  system.heap().serve_waiters_by(
      [this, &clock = system.clock()](ThreadId self) { end_epoch(self, clock.last_used()); });
  if (options.epoch_length.count() == 0) return;
  advancer_.emplace(options.epoch_length, [this, &system] { advance(system.service_thread()); });
}

NbMontage::~NbMontage() {
  advancer_.reset();
  detail::system_of(*this).close([this](ThreadId self) { advance(self); });
}

void NbMontage::sync() {
  detail::EpochSystem& system = detail::system_of(*this);
  system.heap().throw_if_write_failed();
  advance(detail::ThreadSlots::Hold(system.reclaimer().slots()).thread());
}

void NbMontage::advance(ThreadId self) {
  detail::EpochSystem& system = detail::system_of(*this);
  detail::Clock& clock = system.clock();
  const Epoch wanted = clock.last_used();
  const auto served = [&] { return clock.durable() >= wanted; };
  if (served()) return;
  const auto turn = system.heap().turn_to_force_unless(served);
  if (!turn) share_an_advance(self, wanted);
  end_epoch(self, turn ? clock.last_used() : wanted);  // on a disk, for all who came during the last turn
}

// It allocates nothing.
void NbMontage::end_epoch(ThreadId self, Epoch closed) {
  detail::EpochSystem& system = detail::system_of(*this);
  if (system.clock().durable() >= closed) return;
  system.heap().throw_if_write_failed();  // the clock must stay near the frontier
  system.clock().close(closed);
  help_lagging_threads(self, closed);
  system.raise_frontier(self, closed);
}

// Advances side by side would do each other's work and fight over its lines. So a thread lets the one under way finish,
// and the first to close the next epoch serves all who want it. The wait is bounded, since that thread may be stalled.
void NbMontage::share_an_advance(ThreadId self, Epoch wanted) {
  detail::Clock& clock = detail::system_of(*this).clock();
  for (std::chrono::nanoseconds left = std::chrono::microseconds(20); left.count() > 0; left -= machine::spin()) {
    const Epoch durable = clock.durable();
    if (durable >= wanted || (durable + 1 == wanted && clock.close(wanted))) return;
    if (arrived_[self] != 0) depart(self);
  }
}

void NbMontage::help_lagging_threads(ThreadId self, Epoch closed) {
  detail::EpochSystem& system = detail::system_of(*this);
  bool protecting = false;
  const auto protect = [&](detail::Change change) {
    protecting = true;
    system.reclaimer().protect(self, &change.header(system.base()));
  };
  const auto finish = [&](detail::Change change, Epoch epoch) {
    change.stamp(system.base(), epoch);
    change.write_back(system.base(), system.heap().flusher(self), "advance.descriptor");
  };
  mindicator_.sweep(self, closed, [&](std::span<const ThreadId> lagging) {
    // Descriptors before buffers: that is the way that changes move.
    for (const ThreadId thread : lagging) system.worker(thread).descriptor.settle(closed, protect, finish);
    if (std::exchange(protecting, false)) system.reclaimer().protect(self, nullptr);
    std::array<detail::WriteBackBuffer::Position, detail::Mindicator::kFanOut> scratch{};
    system.drain_others(self, lagging, scratch);
  });
}

void NbMontage::arrive(ThreadId thread, Epoch epoch) {
  detail::EpochSystem& system = detail::system_of(*this);
  // The leaf is about to stop speaking for the earlier epoch.
  if (!system.worker(thread).buffer.empty()) system.drain(thread);
  mindicator_.arrive(thread, epoch);
  arrived_[thread] = epoch;
}

// Leaves an advance nothing to do for this thread.
void NbMontage::depart(ThreadId thread) {
  detail::EpochSystem& system = detail::system_of(*this);
  const bool has_changes = !system.worker(thread).buffer.empty();
  if (has_changes) system.drain(thread);
  mindicator_.depart(thread);
  arrived_[thread] = 0;
}

}  // namespace montage
