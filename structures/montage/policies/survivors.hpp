#pragma once

#include <cstddef>
#include <vector>

#include <montage/error.hpp>
#include <montage/policies/policy.hpp>
#include <montage/recoverable.hpp>
#include <montage/threads/parallel.hpp>

namespace montage {

// The records that a structure is rebuilt from, in no order.
class Survivors {
 public:
  Survivors(Recoverable& runtime, Tag tag)
      : records_(runtime.recover<Record>(tag)), threads_(runtime.options().recovery_threads) {}

  std::size_t size() const { return records_.size(); }
  unsigned threads() const { return threads_; }

  // Reading them in order hides the wait for each one's first line.
  const Record* operator[](std::size_t index) const {
    constexpr std::size_t kLookAhead = 32;
    if (index + kLookAhead < size()) __builtin_prefetch(records_[index + kLookAhead]);
    const Record* record = records_[index];
    if (record->bytes() != payload_size(record)) throw_damaged("a record's lengths disagree with its block");
    return record;
  }

  // Calls work(part, begin, end) on each recovery thread, for its share of [0, size()).
  template <class Work>
  void in_parallel(Work work) const {
    detail::in_parallel(threads_, size(), work);
  }

  // For what no history can have left, such as two records with one key.
  [[noreturn]] static void throw_damaged(const std::string& what) {
    throw BadHeap("the heap is damaged: " + what + "; restore it from a copy");
  }

 private:
  std::vector<const Record*> records_;
  unsigned threads_;
};

}  // namespace montage
