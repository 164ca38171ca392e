#include <montage/threads/thread_slots.hpp>

#include <string>

#include <montage/error.hpp>
#include <montage/threads/raise.hpp>

namespace montage::detail {

ThreadSlots::ThreadSlots(unsigned capacity) : table_(std::make_shared<Table>(capacity)) {}

ThreadSlots::~ThreadSlots() { table_->closed.store(true); }

ThreadId ThreadSlots::attach() {
  auto& leases = machine::per_thread<Leases>().all;
  std::erase_if(leases, [](const Lease& lease) { return lease.table->closed.load(); });
  return leases.emplace_back(table_, reserve()).thread;
}

ThreadId ThreadSlots::reserve() {
  for (ThreadId thread = 0; thread < table_->taken.size(); ++thread) {
    if (!table_->take(thread)) continue;
    raise_to(table_->high_water, thread + 1);
    return thread;
  }
  throw Error("more than " + std::to_string(table_->taken.size()) +
              " threads are using one heap at a time; raise Options::max_threads");
}

}  // namespace montage::detail
