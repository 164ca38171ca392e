// How the keys of an ordered map become bytes that sort as they do. Part of the heap's format.
#pragma once

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <tuple>
#include <type_traits>

#include <montage/error.hpp>
#include <montage/store/types/encoding.hpp>
#include <montage/store/types/type_description.hpp>

namespace montage::detail {

template <class T>
inline constexpr bool kIsFloat = std::is_same_v<T, float> || std::is_same_v<T, double>;

template <class T>
constexpr bool has_fixed_order() {
  if constexpr (kIsStdArray<T>) {
    return std::tuple_size_v<T> != 0 && has_fixed_order<typename T::value_type>();
  } else {
    return (std::is_integral_v<T> || std::is_enum_v<T> || kIsFloat<T>)&&sizeof(T) <= sizeof(std::uint64_t) &&
           std::is_same_v<T, std::remove_cv_t<T>>;
  }
}

// A number's place among all of its type, counted from 0, and the way back. All in integers, which no option of the
// compiler changes.
template <class Number>
struct Rank {
  static constexpr std::uint64_t kTop = std::uint64_t{1} << (8 * sizeof(Number) - 1);
  static constexpr std::uint64_t kBias = std::is_signed_v<Number> && !std::is_same_v<Number, char> ? kTop : 0;

  static std::uint64_t of(Number number) { return static_cast<std::uint64_t>(number) ^ kBias; }
  static Number number_at(std::uint64_t rank) { return static_cast<Number>(rank ^ kBias); }
};

template <class Enum>
  requires std::is_enum_v<Enum>
struct Rank<Enum> {
  using Underlying = std::underlying_type_t<Enum>;

  static std::uint64_t of(Enum value) { return Rank<Underlying>::of(static_cast<Underlying>(value)); }
  static Enum number_at(std::uint64_t rank) { return static_cast<Enum>(Rank<Underlying>::number_at(rank)); }
};

template <class Float>
  requires kIsFloat<Float>
struct Rank<Float> {
  using Bits = std::conditional_t<sizeof(Float) == 4, std::uint32_t, std::uint64_t>;
  static constexpr Bits kSign = Bits{1} << (8 * sizeof(Bits) - 1);
  static constexpr auto kInfinity = static_cast<Bits>(sizeof(Float) == 4 ? 0x7f80'0000 : 0x7ff0'0000'0000'0000);

  static std::uint64_t of(Float number) {
    const auto bits = std::bit_cast<Bits>(number);
    if ((bits & ~kSign) > kInfinity) throw Error("NaN has no place in an ordered map; use a number as the key");
    return bits > kSign ? ~bits : bits | kSign;  // both zeros are one key
  }

  static Float number_at(std::uint64_t rank) {
    return std::bit_cast<Float>(static_cast<Bits>((rank & kSign) != 0 ? rank ^ kSign : ~rank));
  }
};

// The rank of each number in turn, big-endian.
template <class T>
class RankEncoding {
  static_assert(has_fixed_order<T>(),
                "an ordered map knows no order for this key type; use std::string, an integer, an enumeration, float, "
                "double, or a std::array of such numbers");

 public:
  using View = const T&;

  struct Bytes : std::array<char, sizeof(T)> {
    operator std::string_view() const { return {this->data(), sizeof(T)}; }  // NOLINT(google-explicit-constructor)
  };

  static Bytes bytes_of(const T& key) {
    Bytes bytes{};
    char* next = bytes.data();
    for_each_number(key, [&]<class Number>(const Number& number) {
      const std::uint64_t rank = Rank<Number>::of(number);
      for (std::size_t byte = sizeof number; byte-- != 0;) *next++ = static_cast<char>(rank >> 8 * byte);
    });
    return bytes;
  }

  static T key_in(std::string_view bytes) {
    if (bytes.size() != sizeof(T)) throw_wrong_length();
    T key{};
    const char* next = bytes.data();
    for_each_number(key, [&]<class Number>(Number& number) {
      std::uint64_t rank = 0;
      for (std::size_t byte = 0; byte < sizeof number; ++byte) rank = rank << 8 | static_cast<unsigned char>(*next++);
      number = Rank<Number>::number_at(rank);
    });
    return key;
  }

 private:
  template <class Part>
  static void for_each_number(Part& part, const auto& visit) {
    if constexpr (kIsStdArray<std::remove_const_t<Part>>) {
      for (auto& element : part) for_each_number(element, visit);
    } else if constexpr (has_fixed_order<T>()) {  // or the one error above would be lost among others
      visit(part);
    }
  }
};

template <class Key>
using OrderedEncoding = std::conditional_t<std::is_same_v<Key, std::string>, Encoding<Key>, RankEncoding<Key>>;

// As description_of, but an enumeration's bytes depend on its sign too.
template <class Key>
std::string description_of_ordered() {
  if constexpr (kIsStdArray<Key>) {
    return description_of_ordered<typename Key::value_type>() + "[" + std::to_string(std::tuple_size_v<Key>) + "]";
  } else if constexpr (std::is_enum_v<Key>) {
    return description_of<Key>() + ":" + description_of<std::underlying_type_t<Key>>();
  } else {
    return description_of<Key>();
  }
}

}  // namespace montage::detail
