#pragma once

#include <cstddef>

#include <montage/store/bytes.hpp>
#include <montage/store/map.hpp>
#include <montage/store/types/ordered_encoding.hpp>

namespace montage {

// A handle to a lock-free B+-tree in a Store. It has all that a Map has, and its `for_each` ascends.
template <class Key, class Value>
class OrderedMap : public detail::BasicMap<detail::OrderedEncoding<Key>, Value> {
  using Keys = detail::OrderedEncoding<Key>;

 public:
  // Calls visit(KeyView, ValueView) on up to `limit` items in ascending order, from the first key that is not below
  // `from`, and returns how many. Not a snapshot.
  template <class Visit>
  std::size_t scan(typename Keys::View from, std::size_t limit, Visit&& visit) const {
    return static_cast<detail::ByteOrderedMap&>(this->bytes()).scan(Keys::bytes_of(from), limit, this->decoding(visit));
  }

 private:
  friend class Store;

  explicit OrderedMap(detail::ByteOrderedMap& bytes) : OrderedMap::BasicMap(bytes) {}
};

}  // namespace montage
