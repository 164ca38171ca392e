#include <montage/blocking_montage.hpp>

#include <numeric>
#include <span>

#include <montage/error.hpp>

namespace montage {

using detail::Epoch;
using detail::PayloadHeader;
using detail::ThreadId;

Montage::Montage(const std::string& path, const Options& options)
    : Recoverable(path, options),
      active_(options.max_threads, kInactive),
      threads_(options.max_threads),
      scratch_(options.max_threads) {
  std::iota(threads_.begin(), threads_.end(), 0);
  constexpr std::chrono::microseconds kPatience(50);
  detail::EpochSystem& system = detail::system_of(*this);
  advancer_.emplace(
      options.epoch_length, [this, &system] { advance(system.service_thread()); }, &system.clock().durable_word(),
      kPatience);
  system.heap().image().keep();
}

Montage::~Montage() {
  advancer_.reset();
  detail::system_of(*this).close([this](ThreadId self) { advance(self); });
}

void Montage::sync() {
  detail::EpochSystem& system = detail::system_of(*this);
  if (active_[detail::ThreadSlots::Hold(system.reclaimer().slots()).thread()].load() != kInactive) {
    throw Error("sync would wait for its own thread's operation; call end_op first");
  }
  system.heap().throw_if_write_failed();
  if (advancer_) advancer_->await(system.clock().last_used());
}

void Montage::sync_if_possible(ThreadId thread) {
  if (active_[thread].load() == kInactive) sync();
}

void Montage::advance(ThreadId self) {
  detail::EpochSystem& system = detail::system_of(*this);
  const Epoch closed = system.clock().last_used();
  if (system.clock().durable() >= closed) return;
  system.heap().throw_if_write_failed();  // the clock must stay near the frontier
  system.clock().close(closed);
  const auto threads = std::span(threads_).first(system.reclaimer().slots().high_water());
  for (const ThreadId thread : threads) {
    for (Epoch epoch = 0; (epoch = active_[thread].load()) != kInactive && epoch <= closed;) machine::relax();
  }
  system.drain_others(self, threads, scratch_);
  const auto turn = system.heap().turn_to_force();  // not before the wait: an operation short of room takes it too
  system.raise_frontier(self, closed);
}

void Montage::Operation::begin_op() {
  if (active_.load() != kInactive) throw Error("begin_op inside another operation; call end_op first");
  fence_streams();
  detail::Clock& clock = system().clock();
  // Sequentially consistent, like Clock::close: either the advance sees the announcement, or this sees the new epoch.
  do {
    epoch_ = clock.now();
    active_.store(epoch_);
  } while (clock.now() != epoch_);
  clock.mark_used(epoch_);
  machine::stall_point();
}

void Montage::Operation::end_op() {
  require_begun("end_op");
  fence_streams();
  commit_changes(epoch_);
  for (const void* payload : worker().deleted) release(payload);
  leave();
}

void Montage::Operation::abort_op() {
  if (verified_) throw Error("abort_op after a successful CAS_verify, which others may have seen; call end_op");
  withdraw_deaths();
  if (epoch_ == kInactive) return;
  for (const void* copy : worker().copies) {
    if (is_uncommitted(copy)) release(copy);
  }
  leave();
}

void Montage::Operation::leave() {
  worker().copies.clear();
  worker().deleted.clear();
  verified_ = false;
  epoch_ = kInactive;
  active_.store(kInactive, std::memory_order_release);  // the buffer's entries come before the advance's load of this
}

void Montage::Operation::pdelete(const void* payload) {
  std::erase(worker().copies, payload);
  if (is_uncommitted(payload) || !is_dying(payload)) return release(payload);
  require_begun("pdelete of a payload that is being retired");
  worker().deleted.push_back(payload);
}

bool Montage::Operation::verify(detail::SharedWord& word, std::uint64_t expected, std::uint64_t desired) {
  require_begun("CAS_verify");
  if (read(word) != expected) return false;
  const bool committed = attempt(word, expected, desired, epoch_, [] {});
  worker().descriptor.end();
  verified_ |= committed;
  return committed;
}

void Montage::Operation::require_begun(const char* call) const {
  if (epoch_ == kInactive) throw Error(std::string(call) + " outside an operation; call begin_op first");
}

void Montage::Operation::check_not_newer(const void* payload) const {
  if (epoch_ != kInactive && PayloadHeader::of(payload).birth.load() > epoch_) {
    throw Error("an operation met a payload from a later epoch; take the locks before begin_op");
  }
}

void* Montage::Operation::make_writable(const void* payload) {
  require_begun("set");
  check_not_newer(payload);
  if (PayloadHeader::of(payload).birth.load() == epoch_ || is_uncommitted(payload)) return const_cast<void*>(payload);
  void* copy = duplicate(payload);
  worker().copies.push_back(copy);
  pretire(payload);
  pdelete(payload);
  return copy;
}

// Even an uncommitted payload needs this: its own entry leaves out the lines that were streamed.
void Montage::Operation::changed_in_place(const void* payload) {
  const PayloadHeader& header = PayloadHeader::of(payload);
  system().write_back_later(thread(), detail::Change::birth(offset_of(header), header.block_bytes()));
}

}  // namespace montage
