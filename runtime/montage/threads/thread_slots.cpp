#include <montage/threads/thread_slots.hpp>

#include <string>
#include <utility>

#include <montage/error.hpp>
#include <montage/threads/patience.hpp>
#include <montage/threads/raise.hpp>

namespace montage::detail {
namespace {

[[noreturn]] void throw_too_many(unsigned capacity) {
  throw Error("more than " + std::to_string(capacity) +
              " threads are using one heap at a time; raise Options::max_threads");
}

bool have_one_id(std::uint64_t token, std::uint64_t other) { return ((token ^ other) & machine::kThreadIdBits) == 0; }

}  // namespace

ThreadSlots::ThreadSlots(unsigned capacity) : homes_(capacity), marks_(capacity, kFree) {}

ThreadSlots::~ThreadSlots() {
  for (const std::atomic<Lease*>& first : leases_) {
    for (Lease* lease = first.load(); lease != nullptr;) delete std::exchange(lease, lease->next);
  }
}

void ThreadSlots::require_own() const {
  if (inherited()) throw Error("a child of fork cannot use a heap that its parent opened; open it after the fork");
}

ThreadId ThreadSlots::reserve() {
  ThreadId thread = 0;
  if (!find_home(kReserved, thread)) throw_too_many(marks_.size());
  while (!take(thread, kHeld)) machine::relax();
  return thread;
}

ThreadSlots::Lease& ThreadSlots::attach(std::uint64_t token) {
  require_own();
  // A lease with this id is the thread's own, from another copy of the library, or that of a thread that has ended.
  for (Lease* lease = leases_like(token).load(); lease != nullptr; lease = lease->next) {
    std::uint64_t other = lease->token.load();
    if (!have_one_id(other, token) || !lease->token.compare_exchange_strong(other, token)) continue;
    static_cast<void>(lease->depth.load());  // pairs with the end of its last Hold
    return *lease;
  }
  Lease& lease = take_lease(token);
  lease.has_home = find_home(token, lease.favourite);
  raise_to(high_water_, 1U);  // a thread without a home tries slot 0 first
  return lease;
}

ThreadSlots::Lease& ThreadSlots::take_lease(std::uint64_t token) {
  std::atomic<Lease*>& first = leases_like(token);
  for (Lease* lease = first.load(); lease != nullptr; lease = lease->next) {
    // If a new thread gets that id meanwhile, it changes the token before it uses the lease.
    std::uint64_t other = lease->token.load();
    if (!machine::has_ended(other) || !lease->token.compare_exchange_strong(other, token)) continue;
    lease->depth.exchange(0);
    return *lease;
  }
  auto* const lease = new Lease{token, first.load()};
  while (!first.compare_exchange_weak(lease->next, lease)) {
  }
  return *lease;
}

bool ThreadSlots::find_home(std::uint64_t owner, ThreadId& home) {
  for (ThreadId thread = 0; thread < marks_.size(); ++thread) {
    if (!move_in(owner, thread)) continue;
    home = thread;
    return true;
  }
  return false;
}

bool ThreadSlots::move_in(std::uint64_t owner, ThreadId home) {
  std::uint64_t last = homes_[home].load();
  if (last == kReserved || (last != kVacant && !machine::has_ended(last))) return false;
  if (!homes_[home].compare_exchange_strong(last, owner)) return false;
  raise_to(high_water_, home + 1);
  return true;
}

ThreadId ThreadSlots::find(Lease& lease, std::uint64_t mark) {
  constexpr int kTriesBetweenNaps = 32;  // a busy thread leaves its slot only for moments
  // A lease that has come with a reused id may have lost its home in between.
  if (lease.has_home) lease.has_home = have_one_id(homes_[lease.favourite].load(), lease.token.load());
  if (!lease.has_home) {  // only one try, since it takes a system call
    const ThreadId home = lease.next_to_try++ % marks_.size();
    lease.has_home = move_in(lease.token.load(), home);
    if (lease.has_home) lease.favourite = home;
  }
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
      if (!any && homes_[found].load() != kVacant) continue;
      raise_to(high_water_, found + 1);  // before the mark, so that whoever could miss this also comes before that
      if (take_if_free(found, mark)) return true;
    }
  }
  return false;
}

}  // namespace montage::detail
