#pragma once

#include <atomic>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include <montage/operation.hpp>
#include <montage/recoverable.hpp>
#include <montage/threads/background_thread.hpp>

namespace montage {

// The original Montage. An epoch ends only when its operations have, so they may take locks and change payloads in
// place, and one that stalls holds up every sync.
class Montage final : public Recoverable {
 public:
  class Operation;

  explicit Montage(const std::string& path, const Options& options = {});
  ~Montage() override;

  // Asks the background thread, and waits for it. Not between begin_op and end_op.
  void sync() override;

 private:
  static constexpr detail::Epoch kInactive = 0;

  void sync_if_possible(detail::ThreadId thread) override;
  void advance(detail::ThreadId self);

  detail::PerThread<machine::Atomic<detail::Epoch>> active_;  // between begin_op and end_op, the operation's epoch
  // For `advance`, which one thread runs at a time and which must not fail for want of DRAM.
  std::vector<detail::ThreadId> threads_;
  std::vector<detail::WriteBackBuffer::Position> scratch_;
  std::optional<detail::BackgroundThread> advancer_;
};

// An update takes its locks, calls begin_op, works and calls end_op; or, if it is lock-free, brackets its
// CASObj::CAS_verify the same way. Payloads made before begin_op count too.
class Montage::Operation : public montage::Operation {
 public:
  explicit Operation(Montage& runtime, Tag tag = {}, detail::Reach reach = {})
      : montage::Operation(runtime, tag, reach), active_(runtime.active_[thread()]) {}
  ~Operation() {
    if (epoch_ != kInactive) verified_ ? end_op() : abort_op();
  }

  void begin_op();
  // Commits the new and retired payloads.
  void end_op();
  // Withdraws the retirements and the copies that `set` made, and keeps the new payloads for the next try. It cannot
  // undo a `set` in place or a successful CAS_verify.
  void abort_op();

  // Throws if the payload is from a later epoch, which cannot happen to an operation that began under its locks.
  template <Payload T>
  const T& get(const T* payload) const {
    check_not_newer(payload);
    return *payload;
  }

  // Calls change(T&) on the payload if it is from this epoch, and otherwise on a copy that replaces it. Returns the one
  // to use from now on. Throws HeapFull before changing anything.
  template <Payload T, class Modify>
  const T* set(const T* payload, Modify change) {
    T* writable = static_cast<T*>(make_writable(payload));
    change(*writable);
    if (writable == payload) changed_in_place(payload);
    return writable;
  }

  // end_op removes this payload from the durable state.
  void pretire(const void* payload) {
    make_room_to_retire();
    add_death(payload);
  }

  // Frees a payload that is uncommitted, or retired and unlinked; if this operation retired it, only on end_op.
  // A payload that was never retired stays in the heap.
  void pdelete(const void* payload);

 private:
  template <class T>
  friend class CASObj;

  bool verify(detail::SharedWord& word, std::uint64_t expected, std::uint64_t desired);
  void require_begun(const char* call) const;
  void check_not_newer(const void* payload) const;
  void* make_writable(const void* payload);
  void changed_in_place(const void* payload);
  void leave();

  machine::Atomic<detail::Epoch>& active_;
  detail::Epoch epoch_ = kInactive;
  bool verified_ = false;
};

}  // namespace montage
