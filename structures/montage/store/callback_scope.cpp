#include <montage/store/callback_scope.hpp>

#include <atomic>

#include <montage/error.hpp>

namespace montage::detail {

static_assert(Transaction::kMostOperations == Attempt<ItemPolicy>::kMostOperations);

void CallbackScope::transact(StoreCore& core, FunctionRef<void(Transaction&)> function) {
  core.backlog().wait();
  Shortage shortage;
  std::size_t backlog = 0;
  const auto run = [&](Attempt<ItemPolicy>& attempt) {
    CallbackScope scope(core, &attempt, &shortage);
    ++shortage.runs;
    function(scope.new_transaction());
    backlog = scope.backlog_;
  };
  for (Contender contender; !try_to_transact(ItemPolicy(core), contender, run);) {
    if (std::exchange(shortage.ended_last_run, false)) shortage.wait.nap();
  }
  core.backlog().add(backlog);
}

// A Transaction is empty, and its address is a number that no other run gets. Threads draw those in blocks.
Transaction& CallbackScope::new_transaction() {
  constexpr std::uintptr_t kBlock = std::uintptr_t{1} << 20;
  static std::atomic<std::uintptr_t> next_block{std::uintptr_t{1} << 62};
  if (thread_.last_address % kBlock == 0)
    thread_.last_address = next_block.fetch_add(kBlock, std::memory_order_relaxed);
  transaction_ = reinterpret_cast<Transaction*>(++thread_.last_address);  // NOLINT(performance-no-int-to-ptr)
  return *transaction_;
}

void CallbackScope::wait_or_refuse() {
  try {
    try {
      throw;
    } catch (const HeapFullForNow& full) {
      // Waiting for room is for small transactions. Each run of a large one would fill the heap for everyone.
      constexpr unsigned kRunsOfALargeOne = 3;
      if (shortage_->runs >= kRunsOfALargeOne && 3 * written_ > full.heap_size) {
        throw NoRoomFor(full.bytes, full.heap_size,
                        " beside all that a transaction writes; split it, or use a larger heap");
      }
      shortage_->wait.allow_another_try(full);
    }
  } catch (const NoRoomFor& refused) {
    core_.advice().give(refused);
    throw;
  }
  shortage_->ended_last_run = true;
  attempt_->give_up();
}

void CallbackScope::refuse_nesting() {
  if (machine::per_thread<OfThread>().innermost == nullptr) return;
  throw Error("transact cannot be nested in a transaction or an update; use one Transaction for all of it");
}

CallbackScope& CallbackScope::of(const Transaction& transaction, const StoreCore& core) {
  CallbackScope* scope = machine::per_thread<OfThread>().innermost;
  if (scope == nullptr || scope->transaction_ != &transaction) {
    throw Error(
        "this Transaction has ended, or is not the calling thread's; use it only in the body that was given it");
  }
  if (&scope->core_ != &core)
    throw Error("a transaction was given a handle of another Store; keep to one Store in each");
  return *scope;
}

void CallbackScope::refuse_if_within(const StoreCore& core) const {
  for (const CallbackScope* scope = this; scope != nullptr; scope = scope->outer_) {
    if (&scope->core_ != &core) continue;
    throw Error(scope->attempt_ != nullptr
                    ? "a Store was updated directly inside its own transaction; make the call on the Transaction"
                    : "a Store was updated inside the function of `update`, which may run again; use transact");
  }
}

}  // namespace montage::detail
