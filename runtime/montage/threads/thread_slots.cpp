#include <montage/threads/thread_slots.hpp>

#include <string>

#include <montage/error.hpp>
#include <montage/threads/raise.hpp>

namespace montage::detail {

ThreadSlots::ThreadSlots(unsigned capacity) : table_(std::make_shared<Table>(capacity)) {}

ThreadSlots::~ThreadSlots() { table_->closed.store(true); }

void ThreadSlots::require_own() const {
  if (inherited()) throw Error("a child of fork cannot use a heap that its parent opened; open it after the fork");
}

ThreadId ThreadSlots::attach() {
  require_own();
  auto& leases = machine::per_thread<Leases>().all;
  std::erase_if(leases, [](const Lease& lease) { return lease.table->closed.load(); });
  return leases.emplace_back(table_, reserve()).thread;
}

ThreadId ThreadSlots::reserve() {
  const std::size_t capacity = table_->taken.size();
  if (table_->holders.fetch_add(1) >= capacity) {
    table_->holders.fetch_sub(1);
    throw Error("more than " + std::to_string(capacity) +
                " threads are using one heap at a time; raise Options::max_threads");
  }
  // There is a slot for this thread, but it may be on loan, or have come free behind the search.
  for (;; machine::relax()) {
    for (ThreadId thread = 0; thread < capacity; ++thread) {
      if (!table_->take(thread)) continue;
      raise_to(table_->high_water, thread + 1);
      return thread;
    }
  }
}

}  // namespace montage::detail
