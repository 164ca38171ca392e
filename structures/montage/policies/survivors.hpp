#pragma once

#include <concepts>
#include <cstddef>
#include <string>
#include <utility>
#include <vector>

#include <montage/error.hpp>
#include <montage/policies/policy.hpp>
#include <montage/recoverable.hpp>
#include <montage/threads/parallel.hpp>

namespace montage {

// The records that a structure is rebuilt from, in no order.
class Survivors {
 public:
  // The bytes that its block has for a record.
  using SizeOf = std::size_t (*)(const void* record);

  Survivors(std::vector<const Record*> records, unsigned threads, SizeOf size_of)
      : records_(std::move(records)), threads_(threads), size_of_(size_of) {}

  template <class Runtime>
  Survivors(Runtime& runtime, Tag tag)
      : Survivors(runtime.template recover<Record>(tag), runtime.options().recovery_threads, Runtime::payload_size) {}

  std::size_t size() const { return records_.size(); }
  unsigned threads() const { return threads_; }

  // Reading them in order hides the wait for each one's first line.
  const Record* operator[](std::size_t index) const {
    constexpr std::size_t kLookAhead = 32;
    if (index + kLookAhead < size()) machine::prefetch(records_[index + kLookAhead]);
    const Record* record = records_[index];
    if (record->bytes() != size_of_(record)) throw_damaged("a record's lengths disagree with its block");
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
  SizeOf size_of_;
};

namespace detail {

// If the structure throws, a runtime of ours keeps the records for another try.
template <class Runtime>
void rebuild_from_survivors(Runtime& runtime, Tag tag, auto& structure) {
  if constexpr (std::derived_from<Runtime, Recoverable>) {
    runtime.template recover<Record>(tag, [&](std::vector<const Record*> records) {
      structure.rebuild(
          montage::Survivors(std::move(records), runtime.options().recovery_threads, Runtime::payload_size));
    });
  } else {
    structure.rebuild(montage::Survivors(runtime, tag));
  }
}

}  // namespace detail

}  // namespace montage
