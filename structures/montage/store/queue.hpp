#pragma once

#include <cstddef>
#include <optional>
#include <string_view>

#include <montage/store/bytes.hpp>
#include <montage/store/types/encoding.hpp>

namespace montage {

class Store;
class Transaction;

// A handle to a lock-free first-in, first-out queue in a Store. It is cheap to copy, and valid for as long as the
// Store.
template <class Value>
class Queue {
  using Values = detail::Encoding<Value>;
  static constexpr std::size_t kKeySize = detail::ByteQueue::kKeySize;

 public:
  // std::string_view for std::string, and otherwise a const reference.
  using ValueView = typename Values::View;

  // Throws HeapFull.
  void push(ValueView value) const {
    typename Values::Room room;
    bytes_->push(Values::value_bytes(kKeySize, value, room));
  }

  // Nothing if the queue is empty. If it throws, the item is still there.
  std::optional<Value> pop() const {
    std::optional<Value> oldest;
    const bool found = bytes_->pop(
        [&](std::string_view, std::string_view value) { oldest.emplace(Values::value_in(kKeySize, value)); });
    if (!found) oldest.reset();
    return oldest;
  }

  // Calls visit(ValueView) on every item in the heap, oldest first. Not a snapshot.
  template <class Visit>
  void for_each(Visit&& visit) const {
    bytes_->for_each([&](std::string_view, std::string_view value) { visit(Values::value_in(kKeySize, value)); });
  }

  // Exact when no update is running.
  std::size_t size() const { return bytes_->size(); }

 private:
  friend class Store;
  friend class Transaction;

  explicit Queue(detail::ByteQueue& bytes) : bytes_(&bytes) {}

  detail::ByteQueue* bytes_;
};

}  // namespace montage
