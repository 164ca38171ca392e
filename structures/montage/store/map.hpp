#pragma once

#include <cstddef>
#include <optional>
#include <string_view>
#include <type_traits>

#include <montage/store/bytes.hpp>
#include <montage/store/encoding.hpp>

namespace montage {

class Store;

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
  bool insert(KeyView key, ValueView value) const { return write(&ByteMap::insert, key, value); }
  bool put(KeyView key, ValueView value) const { return write(&ByteMap::put, key, value); }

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
  bool write(bool (ByteMap::*update)(std::string_view, std::string_view), KeyView key, ValueView value) const {
    const auto key_bytes = Keys::bytes_of(key);
    return Values::with_value(key_bytes.size(), value,
                              [&](std::string_view bytes) { return (bytes_->*update)(key_bytes, bytes); });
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
