#pragma once

#include <cstddef>
#include <cstdint>
#include <utility>

#include <montage/store/function_ref.hpp>
#include <montage/store/item_policy.hpp>
#include <montage/store/transaction.hpp>
#include <montage/transactions/attempt.hpp>
#include <montage/with_room.hpp>

namespace montage::detail {

// One run of a user's function that may run again: the body of `transact`, or the function of `update`. It is there to
// refuse what would be repeated with it, or would make it run for ever.
class CallbackScope {
 public:
  static void transact(StoreCore& core, FunctionRef<void(Transaction&)> function);

  // For `update`.
  explicit CallbackScope(StoreCore& core) : CallbackScope(core, nullptr, nullptr) {}
  CallbackScope(const CallbackScope&) = delete;
  CallbackScope& operator=(const CallbackScope&) = delete;
  ~CallbackScope() { thread_.innermost = outer_; }

  // These three throw Error.

  static void refuse_nesting();

  static void allow_single_update(const StoreCore& core) {
    const CallbackScope* innermost = machine::per_thread<OfThread>().innermost;
    if (innermost != nullptr) [[unlikely]] {
      innermost->refuse_if_within(core);
    }
  }

  // The calling thread's, if it was given this Transaction by this Store.
  static CallbackScope& of(const Transaction& transaction, const StoreCore& core);

  Attempt<ItemPolicy>& attempt() const { return *attempt_; }

  // Runs update(attempt), which returns whether it has written a block of this size, or with 0 only a header. The
  // user's function sees a HeapFull only if it is final. Otherwise this run ends as in a conflict.
  bool write(std::size_t bytes, auto update) {
    try {
      if (!update(*attempt_)) return false;
    } catch (const NoRoomFor&) {
      wait_or_refuse();
    }
    written_ += bytes;
    backlog_ += core_.backlog().weight_of(bytes);
    return true;
  }

 private:
  struct OfThread {
    CallbackScope* innermost = nullptr;
    std::uintptr_t last_address = 0;  // of a Transaction
  };

  // Of one transaction, over its runs.
  struct Shortage {
    WaitForRoom wait;
    unsigned runs = 0;
    bool ended_last_run = false;
  };

  CallbackScope(StoreCore& core, Attempt<ItemPolicy>* attempt, Shortage* shortage)
      : core_(core),
        attempt_(attempt),
        shortage_(shortage),
        thread_(machine::per_thread<OfThread>()),
        outer_(std::exchange(thread_.innermost, this)) {}

  Transaction& new_transaction();
  void refuse_if_within(const StoreCore& core) const;
  // For the NoRoomFor that is being handled.
  [[noreturn]] void wait_or_refuse();

  StoreCore& core_;
  Attempt<ItemPolicy>* attempt_;
  Shortage* shortage_;
  OfThread& thread_;
  CallbackScope* outer_;
  Transaction* transaction_ = nullptr;
  std::size_t written_ = 0;
  std::size_t backlog_ = 0;  // what that adds if the transaction commits
};

}  // namespace montage::detail
