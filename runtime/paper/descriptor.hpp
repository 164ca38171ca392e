#pragma once

#include <atomic>
#include <cstdint>

#include <paper/block.hpp>
#include <paper/clock.hpp>
#include <paper/wide_atomic.hpp>

namespace paper {

// Appendix B's double-compare single-swap: a thread's latest attempt at a CAS within one epoch, which any thread can
// finish. The serial number and the status share a word, because recovery must never find one without the other.
// Helpers read the other fields first, and their CAS on that word or on the target fails if the owner has moved on.
class Descriptor {
 public:
  // In a block whose epoch is 0.
  void create(ThreadId thread) {
    header_.describe(Block::Type::kDescriptor, sizeof *this - sizeof header_);
    header_.id = thread;
    header_.tag(1, {status(0, kFailed)});
  }

  ThreadId thread() const { return static_cast<ThreadId>(header_.id); }

  // Owner only. From now on, recovery takes every earlier attempt's blocks for committed if they still bear a tag.
  Attempt begin(Epoch epoch, std::uint64_t expected, std::uint64_t desired) {
    const std::uint64_t serial = serial_of(status().load(std::memory_order_relaxed)) + 1;
    // These release, so that whoever reads one also sees that the last attempt has ended and has been written back.
    epoch_.store(epoch, std::memory_order_release);
    expected_.store(expected, std::memory_order_release);
    desired_.store(desired, std::memory_order_release);
    status().store(status(serial, kInProgress), std::memory_order_release);
    return Attempt::of(thread(), serial);
  }

  // Decides the attempt that `word` was seen to name, and puts a value back. The result means something only to the
  // owner.
  bool complete(WideAtomic& word, Versioned seen, Clock& clock) {
    const std::uint64_t expected = expected_.load();
    const std::uint64_t desired = desired_.load();
    const Epoch epoch = epoch_.load();
    const std::uint64_t serial = Attempt{seen.value}.serial();
    const std::uint64_t outcome = decide(serial, clock.now() == epoch ? kCommitted : kFailed);
    if (serial_of(outcome) != serial) return false;
    const bool committed = outcome == status(serial, kCommitted);
    if (committed) clock.record_progress(epoch);
    word.compare_exchange_strong(seen, seen.followed_by(committed ? desired : expected));
    return committed;
  }

  // Owner only, for an attempt that was never installed or has failed.
  void fail(Attempt attempt) { status().exchange(status(attempt.serial(), kFailed)); }

  // Keeps an attempt of `ended` or before from committing after it has been written back as undecided.
  void abort_if_from(Epoch ended) {
    const std::uint64_t seen = status().load();
    if (seen == status(serial_of(seen), kInProgress) && epoch_.load() <= ended) decide(serial_of(seen), kFailed);
  }

  // The second of the paper's three rules of recovery.
  bool vouches_for(Attempt attempt) const {
    const std::uint64_t last = header_.attempt.load();
    return attempt.serial() < serial_of(last) || last == status(attempt.serial(), kCommitted);
  }

 private:
  enum State : std::uint64_t { kInProgress = 1, kCommitted, kFailed };

  static std::uint64_t status(std::uint64_t serial, State state) { return serial << 2 | state; }
  static std::uint64_t serial_of(std::uint64_t status) { return status >> 2; }
  machine::Atomic<std::uint64_t>& status() { return header_.attempt; }

  // Returns the status afterwards, whoever decided it.
  std::uint64_t decide(std::uint64_t serial, State outcome) {
    std::uint64_t seen = status(serial, kInProgress);
    return status().compare_exchange_strong(seen, status(serial, outcome)) ? status(serial, outcome) : seen;
  }

  Block header_;
  machine::Atomic<Epoch> epoch_;
  machine::Atomic<std::uint64_t> expected_;
  machine::Atomic<std::uint64_t> desired_;
};

static_assert(sizeof(Descriptor) == machine::kLineSize);

}  // namespace paper
