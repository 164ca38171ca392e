#pragma once

#include <atomic>
#include <cstdint>
#include <forward_list>
#include <memory>
#include <vector>

#include <montage/machine/machine.hpp>
#include <montage/threads/per_thread.hpp>

namespace montage::detail {

// Numbers the threads that are using one runtime. A thread holds a slot only while it is at work, and with it whatever
// is kept under that number. It comes back to the same one, its home, unless that is on loan or there are more threads
// than slots.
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
      if (lease_.depth == 0)
        lease_.held = slots.take(lease_.favourite, mark) ? lease_.favourite : slots.find(lease_, mark);
      thread_ = lease_.held;
      nested_ = lease_.depth++ != 0;
    }
    Hold(const Hold&) = delete;
    Hold& operator=(const Hold&) = delete;
    ~Hold() {
      if (--lease_.depth == 0) slots_.leave(thread_);
    }

    ThreadId thread() const { return thread_; }
    bool nested() const { return nested_; }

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
  // Shared with the leases, because a thread may outlive the runtime.
  struct Homes {
    explicit Homes(unsigned capacity) : taken(capacity) {}

    std::vector<machine::Atomic<bool>> taken;
    machine::Atomic<bool> closed{false};
  };

  // What one thread knows of one ThreadSlots.
  struct Lease {
    explicit Lease(std::shared_ptr<Homes> its_homes) : homes(std::move(its_homes)) {}
    Lease(const Lease&) = delete;
    Lease& operator=(const Lease&) = delete;
    ~Lease() {
      if (has_home) homes->taken[favourite].store(false);
    }

    std::shared_ptr<Homes> homes;
    ThreadId favourite = 0;  // its home, or else the last slot that it had
    bool has_home = false;
    ThreadId held = 0;
    unsigned depth = 0;
  };

  struct Loan {
    ~Loan() { slots.leave(thread); }

    ThreadSlots& slots;
    ThreadId thread;
  };

  using Leases = std::forward_list<Lease>;

  Lease& lease() {
    for (Lease& lease : machine::per_thread<Leases>()) {
      if (lease.homes == homes_) return lease;
    }
    return attach();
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

  Lease& attach();
  bool find_home(ThreadId& home);
  ThreadId find(Lease& lease, std::uint64_t mark);
  bool take_any(ThreadId& found, std::uint64_t mark);

  std::shared_ptr<Homes> homes_;
  PerThread<machine::Atomic<std::uint64_t>> marks_;
  machine::Atomic<unsigned> high_water_{0};
  machine::Process owner_;
};

}  // namespace montage::detail
