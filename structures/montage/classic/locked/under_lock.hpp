#pragma once

#include <montage/error.hpp>
#include <montage/machine/machine.hpp>

namespace montage::detail {

// Marks a thread that holds some of a structure's locks, so that a user's function which runs meanwhile and calls the
// structure again gets an error instead of a deadlock.
class UnderLock {
 public:
  explicit UnderLock(const void* structure) : structure_(structure), outer_(innermost_) {
    refuse_within(structure);
    innermost_ = this;
  }
  UnderLock(const UnderLock&) = delete;
  UnderLock& operator=(const UnderLock&) = delete;
  ~UnderLock() { innermost_ = outer_; }

  static void refuse_within(const void* structure) {
    for (const UnderLock* held = machine::per_thread<OfThread>().innermost; held != nullptr; held = held->outer_) {
      if (held->structure_ != structure) continue;
      throw Error(
          "a function that runs under a structure's locks has called that structure; call it afterwards, or in a body "
          "use the Transaction");
    }
  }

 private:
  struct OfThread {
    const UnderLock* innermost = nullptr;
  };

  const void* structure_;
  const UnderLock*& innermost_ = machine::per_thread<OfThread>().innermost;
  const UnderLock* outer_;
};

}  // namespace montage::detail
