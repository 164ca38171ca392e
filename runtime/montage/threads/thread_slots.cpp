#include <montage/threads/thread_slots.hpp>

#include <string>

#include <montage/error.hpp>
#include <montage/threads/patience.hpp>
#include <montage/threads/raise.hpp>

namespace montage::detail {
namespace {

[[noreturn]] void throw_too_many(unsigned capacity) {
  throw Error("more than " + std::to_string(capacity) +
              " threads are using one heap at a time; raise Options::max_threads");
}

}  // namespace

ThreadSlots::ThreadSlots(unsigned capacity) : homes_(std::make_shared<Homes>(capacity)), marks_(capacity, kFree) {}

ThreadSlots::~ThreadSlots() { homes_->closed.store(true); }

void ThreadSlots::require_own() const {
  if (inherited()) throw Error("a child of fork cannot use a heap that its parent opened; open it after the fork");
}

ThreadId ThreadSlots::reserve() {
  ThreadId thread = 0;
  if (!find_home(thread)) throw_too_many(marks_.size());
  while (!take(thread, kHeld)) machine::relax();
  return thread;
}

ThreadSlots::Lease& ThreadSlots::attach() {
  require_own();
  Leases& leases = machine::per_thread<Leases>();
  leases.remove_if([](const Lease& lease) { return lease.homes->closed.load(); });
  Lease& lease = leases.emplace_front(homes_);
  lease.has_home = find_home(lease.favourite);
  raise_to(high_water_, 1U);  // a thread without a home tries slot 0 first
  return lease;
}

bool ThreadSlots::find_home(ThreadId& home) {
  for (ThreadId thread = 0; thread < marks_.size(); ++thread) {
    if (homes_->taken[thread].load() || homes_->taken[thread].exchange(true)) continue;
    raise_to(high_water_, thread + 1);
    home = thread;
    return true;
  }
  return false;
}

ThreadId ThreadSlots::find(Lease& lease, std::uint64_t mark) {
  constexpr int kTriesBetweenNaps = 32;  // a busy thread leaves its slot only for moments
  if (!lease.has_home) lease.has_home = find_home(lease.favourite);
  Patience patience(std::chrono::seconds(3));
  do {
    for (int tries = 0; tries < kTriesBetweenNaps; ++tries, machine::relax()) {
      ThreadId found = lease.favourite;
      if (!take_if_free(found, mark) && !take_any(found, mark)) continue;
      if (!lease.has_home) lease.favourite = found;
      return found;
    }
  } while (patience.nap());
  throw_too_many(marks_.size());
}

// Another thread's home only if there is no other.
bool ThreadSlots::take_any(ThreadId& found, std::uint64_t mark) {
  for (const bool any : {false, true}) {
    for (found = 0; found < marks_.size(); ++found) {
      if (!any && homes_->taken[found].load()) continue;
      raise_to(high_water_, found + 1);  // before the mark, so that whoever could miss this also comes before that
      if (take_if_free(found, mark)) return true;
    }
  }
  return false;
}

}  // namespace montage::detail
