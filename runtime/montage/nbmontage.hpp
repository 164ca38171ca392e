#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include <montage/epochs/mindicator.hpp>
#include <montage/operation.hpp>
#include <montage/recoverable.hpp>
#include <montage/threads/background_thread.hpp>

namespace montage {

// Buffered durability for lock-free structures. Any thread can end an epoch, whatever the others are in the middle of.
class NbMontage final : public Recoverable {
 public:
  class Operation;

  explicit NbMontage(const std::string& path, const Options& options = {});
  // For code that owns the whole heap, and with it the reserved tags. It calls HeapImage::keep once it has opened.
  NbMontage(const std::string& path, const Options& options, detail::OpenCheck open_check);
  ~NbMontage() override;

  // Wait-free, except that on a disk it waits its turn for the device.
  void sync() override;

 private:
  void sync_if_possible(detail::ThreadId thread) override { advance(thread); }
  void advance(detail::ThreadId self);
  void end_epoch(detail::ThreadId self, detail::Epoch closed);
  void share_an_advance(detail::ThreadId self, detail::Epoch wanted);
  void help_lagging_threads(detail::ThreadId self, detail::Epoch closed);
  void arrive(detail::ThreadId thread, detail::Epoch epoch);
  void depart(detail::ThreadId thread);

  detail::Mindicator mindicator_;
  detail::PerThread<detail::Epoch> arrived_;  // each thread's last arrival at the mindicator, or 0 if it has departed
  std::optional<detail::BackgroundThread> advancer_;
};

// An update makes payloads with pnew, names those that it removes with pdetach, and commits both with CASObj::lin_CAS.
// Payloads that other threads can see never change.
class NbMontage::Operation : public montage::Operation {
 public:
  explicit Operation(NbMontage& runtime, Tag tag = {}) : Operation(runtime, runtime.users(tag), detail::Reach{}) {}
  Operation(NbMontage& runtime, Tag tag, detail::Reach reach)
      : montage::Operation(runtime, tag, reach), runtime_(runtime) {}

  // The next lin_CAS, if it succeeds, removes this payload from the durable state.
  void pdetach(const void* payload) { add_death(payload); }

  // Frees a payload that is uncommitted, or detached and unlinked. The block is reused only when no thread and no crash
  // can need it. A payload that was never detached stays in the heap.
  void pdelete(const void* payload) { release(payload); }

  // For an update under locks: commits the new and detached payloads in one epoch. Call it before unlocking, and before
  // any other thread can see the update. It waits for no one, and no `sync` waits for it.
  void commit() {
    detail::SharedWord unshared{0};
    linearize(unshared, 0, 1);
  }

  // Withdraws the detachments, as a failed lin_CAS does.
  void abort_op() { withdraw_deaths(); }

 private:
  template <class T>
  friend class CASObj;

  bool linearize(detail::SharedWord& word, std::uint64_t expected, std::uint64_t desired) {
    fence_streams();
    // Only these two can throw, and nothing has been committed yet.
    make_room_to_retire();
    worker().descriptor.announce(changes());
    while (read(word) == expected) {
      const detail::Epoch epoch = system().clock().now();
      if (runtime_.arrived_[thread()] != epoch) runtime_.arrive(thread(), epoch);
      const bool committed = attempt(word, expected, desired, epoch, machine::stall_point);
      if (committed) commit_changes(epoch);
      worker().descriptor.end();
      if (committed) return true;
    }
    abort_op();
    return false;
  }

  NbMontage& runtime_;
};

}  // namespace montage
