#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <vector>

#include <montage/machine/machine.hpp>
#include <montage/threads/per_thread.hpp>

namespace montage::detail {

// Numbers the threads that are using one runtime. A thread holds a slot only while it is at work, and with it whatever
// is kept under that number. It comes back to the same one, its home, unless that is on loan or there are more threads
// than slots. All that is known of a thread is kept here and not in the thread, so every copy of the library in a
// process finds the same, and nothing needs to run when a thread ends.
class ThreadSlots {
  struct Lease;

 public:
  // A slot's mark. Its holder may set any other value, for all to read.
  static constexpr std::uint64_t kFree = 0;
  static constexpr std::uint64_t kHeld = ~std::uint64_t{0};

  // Holds nest, and only the outermost sets the mark. If every slot stays held for some seconds, it throws.
  class Hold {
   public:
    explicit Hold(ThreadSlots& slots, std::uint64_t mark = kHeld) : slots_(slots), lease_(slots.lease()) {
      const unsigned depth = lease_.depth.load(std::memory_order_relaxed);
      nested_ = depth != 0;
      if (!nested_) lease_.held = slots.take(lease_.favourite, mark) ? lease_.favourite : slots.find(lease_, mark);
      thread_ = lease_.held;
      lease_.depth.store(depth + 1, std::memory_order_relaxed);
    }
    Hold(const Hold&) = delete;
    Hold& operator=(const Hold&) = delete;
    ~Hold() {
      const unsigned depth = lease_.depth.load(std::memory_order_relaxed) - 1;
      lease_.depth.store(depth, std::memory_order_release);  // pairs with the thread that takes over the lease
      if (depth == 0) slots_.leave(thread_);
    }

    ThreadId thread() const { return thread_; }
    bool nested() const { return nested_; }
    // Whether it is nested, or the thread has a later one.
    bool is_shared() const { return nested_ || lease_.depth.load(std::memory_order_relaxed) > 1; }

   private:
    ThreadSlots& slots_;
    Lease& lease_;
    ThreadId thread_;
    bool nested_;
  };

  explicit ThreadSlots(unsigned capacity);
  ThreadSlots(const ThreadSlots&) = delete;
  ThreadSlots& operator=(const ThreadSlots&) = delete;
  ~ThreadSlots();

  // Whether this is a forked child's copy, which gives out no slots.
  bool inherited() const { return !owner_.is_current(); }
  // Throws if it is.
  void require_own() const;

  // Takes a slot for good.
  ThreadId reserve();

  machine::Atomic<std::uint64_t>& mark(ThreadId thread) { return marks_[thread]; }

  // Every slot that has ever been taken is below this.
  unsigned high_water() const { return high_water_.load(); }

  // Calls visit(thread) for each slot that no thread holds, and borrows it meanwhile.
  template <class Visit>
  void for_each_vacant(Visit visit) {
    for (ThreadId thread = 0, end = high_water(); thread < end; ++thread) {
      if (!take_if_free(thread, kHeld)) continue;
      const Loan loan{*this, thread};
      visit(thread);
    }
  }

 private:
  static constexpr std::uint64_t kVacant = 0;
  static constexpr std::uint64_t kReserved = ~std::uint64_t{0};

  // What one thread knows of one ThreadSlots. When it has ended, a later thread takes this over. No simulation need see
  // these atomics.
  struct Lease {
    std::atomic<std::uint64_t> token;
    Lease* next;

    // The thread's own, apart from what others read on the way to theirs.
    alignas(2 * machine::kLineSize) std::atomic<unsigned> depth{0};
    ThreadId held = 0;
    ThreadId favourite = 0;  // its home, or else the last slot that it had
    bool has_home = false;
    ThreadId next_to_try = 0;  // for a home
  };

  struct Loan {
    ~Loan() { slots.leave(thread); }

    ThreadSlots& slots;
    ThreadId thread;
  };

  std::atomic<Lease*>& leases_like(std::uint64_t token) { return leases_[token % leases_.size()]; }

  Lease& lease() {
    const std::uint64_t token = machine::thread_token();
    for (Lease* lease = leases_like(token).load(); lease != nullptr; lease = lease->next) {
      if (lease->token.load(std::memory_order_relaxed) == token) return *lease;
    }
    return attach(token);
  }

  // Locked, so the mark is visible before the holder's first load.
  bool take(ThreadId thread, std::uint64_t mark) {
    std::uint64_t expected = kFree;
    return marks_[thread].compare_exchange_strong(expected, mark);
  }

  bool take_if_free(ThreadId thread, std::uint64_t mark) {
    return marks_[thread].load() == kFree && take(thread, mark);
  }
  // Orders the holder's accesses before those of whoever reads or takes the mark next.
  void leave(ThreadId thread) { marks_[thread].store(kFree, std::memory_order_release); }

  Lease& attach(std::uint64_t token);
  Lease& take_lease(std::uint64_t token);
  bool find_home(std::uint64_t owner, ThreadId& home);
  bool move_in(std::uint64_t owner, ThreadId home);
  ThreadId find(Lease& lease, std::uint64_t mark);
  bool take_any(ThreadId& found, std::uint64_t mark);

  std::array<std::atomic<Lease*>, 256> leases_{};      // by thread id
  std::vector<machine::Atomic<std::uint64_t>> homes_;  // kVacant, kReserved or a thread's token
  PerThread<machine::Atomic<std::uint64_t>> marks_;
  machine::Atomic<unsigned> high_water_{0};
  machine::Process owner_;
};

}  // namespace montage::detail
