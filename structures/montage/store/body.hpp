#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <utility>

#include <montage/store/item_policy.hpp>
#include <montage/store/transaction.hpp>
#include <montage/structures/transaction.hpp>

namespace montage::detail {

// One run of a user's function that may run again: the body of `transact`, or the function of `update`. It is there to
// refuse what would be repeated with it, or would make it run for ever.
class Body {
 public:
  static void transact(Shelf& shelf, const std::function<void(Transaction&)>& function);

  // For `update`.
  explicit Body(Shelf& shelf) : Body(shelf, nullptr) {}
  Body(const Body&) = delete;
  Body& operator=(const Body&) = delete;
  ~Body() { thread_.innermost = outer_; }

  // These three throw Error.

  static void allow_single_update(const Shelf& shelf) {
    const Body* innermost = machine::per_thread<OfThread>().innermost;
    if (innermost != nullptr) [[unlikely]] {
      innermost->refuse_if_within(shelf);
    }
  }

  static Body& of(const Transaction& transaction);
  Attempt<ItemPolicy>& attempt_on(const Shelf& shelf) const;

  // Of a block of this size, or with 0 only a header.
  void note_write(std::size_t bytes) {
    written_ += bytes;
    backlog_ += shelf_.backlog().weight_of(bytes);
  }

 private:
  // A Transaction is only an address. They outlive their bodies and take turns, so that a stale one can be told.
  struct OfThread {
    OfThread() {}  // not an aggregate, whose maker would need to be a friend of Transaction
    const Transaction* running() const { return innermost == nullptr ? nullptr : innermost->transaction_; }

    Body* innermost = nullptr;
    std::uint8_t turn = 0;
    Transaction transactions[256];  // std::array could not construct them
  };

  Body(Shelf& shelf, Attempt<ItemPolicy>* attempt)
      : shelf_(shelf),
        attempt_(attempt),
        thread_(machine::per_thread<OfThread>()),
        outer_(std::exchange(thread_.innermost, this)),
        transaction_(attempt == nullptr ? nullptr : &thread_.transactions[++thread_.turn]) {}

  void refuse_if_within(const Shelf& shelf) const;

  Shelf& shelf_;
  Attempt<ItemPolicy>* attempt_;
  OfThread& thread_;
  Body* outer_;
  Transaction* transaction_;
  std::size_t written_ = 0;
  std::size_t backlog_ = 0;  // what that adds if the transaction commits
};

}  // namespace montage::detail
