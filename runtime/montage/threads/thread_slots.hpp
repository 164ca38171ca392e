#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include <montage/machine/machine.hpp>
#include <montage/threads/per_thread.hpp>

namespace montage::detail {

// Numbers the threads that use one runtime. A thread gets the lowest free slot on first use and leaves it when it ends;
// the next thread to take the slot inherits whatever is kept under its number.
class ThreadSlots {
 public:
  explicit ThreadSlots(unsigned capacity);
  ThreadSlots(const ThreadSlots&) = delete;
  ThreadSlots& operator=(const ThreadSlots&) = delete;
  ~ThreadSlots();

  ThreadId mine() {
    for (const Lease& lease : machine::per_thread<Leases>().all) {
      if (lease.table == table_) return lease.thread;
    }
    return attach();
  }

  // Whether this is a forked child's copy, which gives out no slots.
  bool inherited() const { return !owner_.is_current(); }
  // Throws if it is.
  void require_own() const;

  // Takes a slot for good.
  ThreadId reserve();

  // Every slot that has ever been taken is below this.
  unsigned high_water() const { return table_->high_water.load(); }

  // Calls visit(thread) for each slot that a thread has left, holding the slot meanwhile.
  template <class Visit>
  void for_each_vacant(Visit visit) {
    for (ThreadId thread = 0, end = high_water(); thread < end; ++thread) {
      if (!table_->take(thread)) continue;
      const Loan loan{*table_, thread};
      visit(thread);
    }
  }

 private:
  // Shared with the leases, because a thread may outlive the runtime.
  struct Table {
    explicit Table(unsigned capacity) : taken(capacity) {}
    bool take(ThreadId thread) { return !taken[thread].load() && !taken[thread].exchange(true); }

    std::vector<machine::Atomic<bool>> taken;
    machine::Atomic<std::size_t> holders{0};  // of slots, or about to be; loans do not count
    machine::Atomic<unsigned> high_water{0};
    machine::Atomic<bool> closed{false};
  };

  struct Lease {
    Lease(std::shared_ptr<Table> from, ThreadId slot) : table(std::move(from)), thread(slot) {}
    Lease(Lease&&) = default;
    Lease& operator=(Lease&&) = default;
    ~Lease() {
      if (!table) return;
      table->taken[thread].store(false);
      table->holders.fetch_sub(1);
    }

    std::shared_ptr<Table> table;
    ThreadId thread;
  };

  struct Loan {
    ~Loan() { table.taken[thread].store(false); }

    Table& table;
    ThreadId thread;
  };

  struct Leases {
    std::vector<Lease> all;
  };

  ThreadId attach();

  std::shared_ptr<Table> table_;
  machine::Process owner_;
};

}  // namespace montage::detail
