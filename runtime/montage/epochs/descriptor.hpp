#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <span>

#include <montage/epochs/clock.hpp>
#include <montage/epochs/payload_header.hpp>
#include <montage/machine/machine.hpp>
#include <montage/memory/mapped_vector.hpp>
#include <montage/options.hpp>
#include <montage/threads/per_thread.hpp>

namespace montage::detail {

using SharedWord = machine::Atomic<std::uint64_t>;

// What a shared word holds in place of its value during an attempt: the top bit, a serial number and the thread.
struct Reference {
  static constexpr std::uint64_t kFlag = std::uint64_t{1} << 63;
  static constexpr std::uint64_t kThreads = Options::kThreadLimit;

  static bool is_one(std::uint64_t word) { return (word & kFlag) != 0; }
  static Reference to(ThreadId thread, std::uint64_t serial) { return {kFlag | (serial * kThreads + thread)}; }
  ThreadId thread() const { return static_cast<ThreadId>(bits % kThreads); }
  std::uint64_t serial() const { return (bits & ~kFlag) / kThreads; }

  std::uint64_t bits;
};

// A thread's current attempt at a CAS that must take effect within one epoch (Harris's double-compare single-swap). Any
// thread can finish it. The owner reuses it, so helpers read it like a sequence lock: the fields, then the status. Its
// stores release and their loads acquire, so whoever sees a later attempt's field also sees that this one has ended.
class Descriptor {
 public:
  // Owner only, between attempts: what the next ones would commit. This is not part of `begin`, or the clock could
  // overtake a long list every time.
  void announce(std::span<const Change> changes) {
    if (changes.size() > capacity_) [[unlikely]] {
      make_room(changes.size());
    }
    machine::Atomic<Change>* list = changes_.load(std::memory_order_relaxed);
    for (const Change change : changes) (list++)->store(change, std::memory_order_release);
    change_count_.store(changes.size(), std::memory_order_release);
  }

  // Owner only. Returns the attempt's serial number.
  std::uint64_t begin(std::uint64_t expected, std::uint64_t desired, Epoch epoch) {
    expected_.store(expected, std::memory_order_release);
    desired_.store(desired, std::memory_order_release);
    epoch_.store(epoch, std::memory_order_release);
    status_.store(status(serial_, kPending), std::memory_order_release);
    return serial_;
  }

  // Owner only, once the reference has left the word and any committed changes are in the write-back buffer.
  void end() { status_.store(status(++serial_, kIdle), std::memory_order_release); }

  // Decides the attempt that `word` refers to and puts a value back. The result is meaningful only to the owner.
  bool complete(SharedWord& word, Reference reference, Clock& clock) {
    const std::uint64_t expected = expected_.load();
    const std::uint64_t desired = desired_.load();
    const Epoch epoch = epoch_.load();
    const std::uint64_t serial = reference.serial();
    const std::uint64_t outcome = decide(serial, clock.now() == epoch ? kCommitted : kFailed);
    if (serial_of(outcome) != serial) return false;
    const bool committed = outcome == status(serial, kCommitted);
    if (committed) clock.mark_used(epoch);
    word.compare_exchange_strong(reference.bits, committed ? desired : expected);
    return committed;
  }

  // For whoever makes `closed` durable. An attempt from that epoch or before is stopped from committing later, or, if
  // it has committed, is handed to apply(change, epoch). Changes that this skips are in the write-back buffer.
  // protect(change) must keep its block from being reused, given that the owner is then still at work.
  template <class Protect, class Apply>
  void settle(Epoch closed, Protect protect, Apply apply) {
    const std::uint64_t seen = status_.load();
    const std::uint64_t serial = serial_of(seen);
    if (seen == status(serial, kIdle)) return;
    const Epoch epoch = epoch_.load();
    if (epoch > closed) return;
    const std::size_t count = change_count_.load();
    const machine::Atomic<Change>* list = changes_.load();
    const std::uint64_t committed = status(serial, kCommitted);
    if (decide(serial, kFailed) != committed) return;
    for (std::size_t index = 0; index < count; ++index) {
      const Change change = list[index].load();
      protect(change);
      if (status_.load() != committed) return;
      apply(change, epoch);
    }
  }

 private:
  enum State : std::uint64_t { kIdle, kPending, kCommitted, kFailed };

  static std::uint64_t status(std::uint64_t serial, State state) { return serial << 2 | state; }
  static std::uint64_t serial_of(std::uint64_t status) { return status >> 2; }

  // Returns the status afterwards, whoever decided it.
  std::uint64_t decide(std::uint64_t serial, State outcome) {
    std::uint64_t seen = status(serial, kPending);
    return status_.compare_exchange_strong(seen, status(serial, outcome)) ? status(serial, outcome) : seen;
  }

  void make_room(std::size_t changes) {
    changes_.store(lists_.emplace_back(2 * changes + 6).data());
    capacity_ = lists_.back().size();
  }

  machine::Atomic<std::uint64_t> status_{0};
  machine::Atomic<std::uint64_t> expected_{0};
  machine::Atomic<std::uint64_t> desired_{0};
  machine::Atomic<Epoch> epoch_{0};
  machine::Atomic<std::size_t> change_count_{0};
  machine::Atomic<machine::Atomic<Change>*> changes_{nullptr};
  std::uint64_t serial_ = 0;
  std::size_t capacity_ = 0;
  MappedVector<MappedVector<machine::Atomic<Change>>> lists_;  // outgrown ones stay: a helper may be reading them
};

}  // namespace montage::detail
