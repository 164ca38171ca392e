#pragma once

#include <cstddef>
#include <optional>
#include <string_view>

#include <montage/store/bytes.hpp>
#include <montage/store/map.hpp>
#include <montage/store/queue.hpp>

namespace montage {

// What the body of Store::transact reaches the Store's structures through. The calls and their results are those of Map
// and Queue, and see the transaction's own updates. Any of them may end the body with an exception of its own, which
// must be let through, so that the body can run again.
class Transaction {
 public:
  static constexpr std::size_t kMostOperations = 100'000;

  Transaction(const Transaction&) = delete;
  Transaction& operator=(const Transaction&) = delete;

  template <class Keys, class Value>
  std::optional<Value> get(const detail::BasicMap<Keys, Value>& map, typename Keys::View key) {
    std::optional<Value> found;
    map.bytes().get(*this, Keys::bytes_of(key), copy_to(found));
    return found;
  }

  template <class Keys, class Value>
  bool insert(const detail::BasicMap<Keys, Value>& map, typename Keys::View key,
              typename detail::Encoding<Value>::View value) {
    return map.write(key, value, [&](auto... bytes) { return map.bytes().insert(*this, bytes...); });
  }

  template <class Keys, class Value>
  bool put(const detail::BasicMap<Keys, Value>& map, typename Keys::View key,
           typename detail::Encoding<Value>::View value) {
    return map.write(key, value, [&](auto... bytes) { return map.bytes().put(*this, bytes...); });
  }

  template <class Keys, class Value>
  std::optional<Value> remove(const detail::BasicMap<Keys, Value>& map, typename Keys::View key) {
    std::optional<Value> removed;
    map.bytes().remove(*this, Keys::bytes_of(key), copy_to(removed));
    return removed;
  }

  template <class Value>
  void push(const Queue<Value>& queue, typename Queue<Value>::ValueView value) {
    typename detail::Encoding<Value>::Room room;
    queue.bytes_->push(*this, detail::Encoding<Value>::value_bytes(detail::ByteQueue::kKeySize, value, room));
  }

  template <class Value>
  std::optional<Value> pop(const Queue<Value>& queue) {
    std::optional<Value> oldest;
    queue.bytes_->pop(*this, copy_to(oldest));
    return oldest;
  }

 private:
  // It is only an address, which no other run has, so that a stale one can be told: see CallbackScope.
  Transaction() = default;

  template <class Value>
  static auto copy_to(std::optional<Value>& target) {
    return [&target](std::string_view key, std::string_view value) {
      target.emplace(detail::Encoding<Value>::value_in(key.size(), value));
    };
  }
};

}  // namespace montage
