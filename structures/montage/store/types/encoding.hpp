// How keys and values of a Store become the bytes of a record. Part of the heap's format.
#pragma once

#include <array>
#include <bit>
#include <cstddef>
#include <cstring>
#include <memory>
#include <new>
#include <string>
#include <string_view>
#include <type_traits>

#include <montage/machine/medium.hpp>
#include <montage/memory/mapped_vector.hpp>
#include <montage/store/types/holds_address.hpp>

namespace montage::detail {

// Where a record's key begins in its block, which begins on a cache line.
inline constexpr std::size_t kKeyOffset = 32;

// Throws BadHeap.
[[noreturn]] void throw_wrong_length();

template <class T>
struct Encoding {
  static_assert(std::is_trivially_copyable_v<T>, "a Store keeps only std::string and trivially copyable types");
  static_assert(!holds_address<T>(),
                "a Store cannot keep a pointer or a view, which means nothing after a restart; keep what it points to");
  static_assert(!std::is_array_v<T>, "a Store cannot keep a built-in array; use std::array");
  static_assert(std::is_same_v<T, std::remove_cv_t<T>>, "a Store keeps plain types; leave out const and volatile");
  static_assert(alignof(T) <= machine::kLineSize, "a Store cannot align a type to more than 64 bytes");

  using View = const T&;
  // Keys are compared by their bytes.
  static constexpr bool kFitsAsKey = std::has_unique_object_representations_v<T>;

  static std::string_view bytes_of(const T& object) {
    return {reinterpret_cast<const char*>(std::addressof(object)), sizeof(T)};
  }

  // A key may lie at any address, so it is copied.
  static T key_in(std::string_view bytes) {
    if (bytes.size() != sizeof(T)) throw_wrong_length();
    std::array<char, sizeof(T)> copy;
    std::memcpy(copy.data(), bytes.data(), sizeof(T));
    return std::bit_cast<T>(copy);
  }

  // Where a value is padded: on the stack unless it is large, and never from malloc.
  static constexpr bool kIsLarge = sizeof(T) > 32768;
  using Room =
      std::conditional_t<kIsLarge, MappedVector<char>, std::array<char, kIsLarge ? 0 : alignof(T) + sizeof(T)>>;

  // Zeros go before a value as far as it takes to align it, so that it can be read in place. `room` may hold the
  // result.
  static std::string_view value_bytes(std::size_t key_size, const T& value, Room& room) {
    const std::size_t zeros = padding(key_size);
    if (zeros == 0) return bytes_of(value);
    if constexpr (kIsLarge) room.resize(zeros + sizeof(T));
    std::memset(room.data(), 0, alignof(T));
    std::memcpy(room.data() + zeros, std::addressof(value), sizeof(T));
    return {room.data(), zeros + sizeof(T)};
  }

  static const T& value_in(std::size_t key_size, std::string_view bytes) {
    if (bytes.size() != padding(key_size) + sizeof(T)) throw_wrong_length();
    return *std::launder(reinterpret_cast<const T*>(bytes.data() + padding(key_size)));
  }

 private:
  static std::size_t padding(std::size_t key_size) { return -(kKeyOffset + key_size) % alignof(T); }
};

template <>
struct Encoding<std::string> {
  using View = std::string_view;
  struct Room {};
  static constexpr bool kFitsAsKey = true;

  static View bytes_of(View text) { return text; }
  static View key_in(View bytes) { return bytes; }
  static View value_in(std::size_t /*key_size*/, View bytes) { return bytes; }
  static View value_bytes(std::size_t /*key_size*/, View value, Room& /*room*/) { return value; }
};

}  // namespace montage::detail
