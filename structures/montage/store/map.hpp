#pragma once

#include <cstddef>
#include <optional>
#include <string_view>
#include <type_traits>
#include <utility>

#include <montage/store/bytes.hpp>
#include <montage/store/types/encoding.hpp>

namespace montage {

class Store;
class Transaction;

namespace detail {

// What every kind of map in a Store has. Keys::bytes_of may return the bytes themselves, and not a view of them.
template <class Keys, class Value>
class BasicMap {
  using Values = Encoding<Value>;

 public:
  // std::string_view for std::string, and otherwise a const reference.
  using KeyView = typename Keys::View;
  using ValueView = typename Values::View;

  std::optional<Value> get(KeyView key) const {
    std::optional<Value> found;
    read(key, [&](ValueView value) { found.emplace(value); });
    return found;
  }

  // If the key is there, calls visit(ValueView) on its value in the heap, which stays as it is until `visit` returns.
  template <class Visit>
  bool read(KeyView key, Visit&& visit) const {
    return bytes_->get(Keys::bytes_of(key), [&](std::string_view its_key, std::string_view value) {
      visit(Values::value_in(its_key.size(), value));
    });
  }

  bool contains(KeyView key) const { return bytes_->contains(Keys::bytes_of(key)); }

  // Both return whether the key was absent. If it was not, `insert` leaves its value alone. They throw HeapFull.
  bool insert(KeyView key, ValueView value) const {
    return write(key, value, [this](auto... bytes) { return bytes_->insert(bytes...); });
  }

  bool put(KeyView key, ValueView value) const {
    return write(key, value, [this](auto... bytes) { return bytes_->put(bytes...); });
  }

  // Atomically gives the key what change(std::optional<Value>) makes of its value, and returns that. Empty stands for
  // no item. `change` may run more than once, and if it throws, nothing has changed.
  template <class Change>
  std::optional<Value> update(KeyView key, Change&& change) const {
    const auto key_bytes = Keys::bytes_of(key);
    const std::size_t key_size = key_bytes.size();
    std::optional<Value> result;
    typename Values::Room room;
    const auto change_bytes = [&](std::optional<std::string_view> bytes) -> std::optional<std::string_view> {
      std::optional<Value> old;
      if (bytes) old.emplace(Values::value_in(key_size, *bytes));
      std::optional<Value> next = change(std::move(old));
      result.reset();
      if (!next) return std::nullopt;
      return Values::value_bytes(key_size, result.emplace(std::move(*next)), room);
    };
    bytes_->update(key_bytes, change_bytes);
    return result;
  }

  // Returns the value that the key had. If it throws, the item is still there.
  std::optional<Value> remove(KeyView key) const {
    std::optional<Value> removed;
    const bool found = bytes_->remove(Keys::bytes_of(key), [&](std::string_view its_key, std::string_view value) {
      removed.emplace(Values::value_in(its_key.size(), value));
    });
    if (!found) removed.reset();
    return removed;
  }

  // Calls visit(KeyView, ValueView) on every item. Not a snapshot.
  template <class Visit>
  void for_each(Visit&& visit) const {
    bytes_->for_each(decoding(visit));
  }

  // Exact when no update is running.
  std::size_t size() const { return bytes_->size(); }

 protected:
  explicit BasicMap(ByteMap& bytes) : bytes_(&bytes) {}

  ByteMap& bytes() const { return *bytes_; }

  static auto decoding(auto& visit) {
    return [&visit](std::string_view key, std::string_view value) {
      const auto& its_key = Keys::key_in(key);
      visit(its_key, Values::value_in(key.size(), value));
    };
  }

 private:
  friend class montage::Transaction;

  static bool write(KeyView key, ValueView value, auto store) {
    const auto key_bytes = Keys::bytes_of(key);
    typename Values::Room room;
    return store(std::string_view(key_bytes), Values::value_bytes(key_bytes.size(), value, room));
  }

  ByteMap* bytes_;
};

}  // namespace detail

// A handle to a lock-free hash map in a Store. It is cheap to copy, and valid for as long as the Store.
template <class Key, class Value>
class Map : public detail::BasicMap<detail::Encoding<Key>, Value> {
  static_assert(detail::Encoding<Key>::kFitsAsKey || !std::is_trivially_copyable_v<Key>,
                "keys are compared byte for byte, so a key type can have no padding and no floating-point numbers");
  friend class Store;

  explicit Map(detail::ByteMap& bytes) : Map::BasicMap(bytes) {}
};

}  // namespace montage
