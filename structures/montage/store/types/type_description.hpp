// What a Store records of a type, so that it can refuse another. Part of the heap's format.
#pragma once

#include <array>
#include <string>
#include <string_view>
#include <tuple>
#include <type_traits>
#include <typeinfo>

namespace montage {

// The name under which a Store knows a class or an enumeration. Specialise it to rename a type in the program and keep
// its data, or to mark a change of its fields. Empty means its qualified name in C++.
template <class T>
inline constexpr std::string_view kTypeName{};

namespace detail {

// Every compiler for Linux mangles names by the Itanium ABI; only the spacing of their plain forms differs.
std::string plain_type_name(const char* mangled);

template <class T>
std::string name_of_type() {
#ifdef __cpp_rtti
  if constexpr (kTypeName<T>.empty()) return plain_type_name(typeid(T).name());
#else
  static_assert(!kTypeName<T>.empty(),
                "without RTTI a Store needs a name for this type; specialise montage::kTypeName");
#endif
  return std::string(kTypeName<T>);
}

template <class T>
inline constexpr bool kIsStdArray = false;
template <class T, std::size_t kSize>
inline constexpr bool kIsStdArray<std::array<T, kSize>> = true;

template <class T>
std::string description_of() {
  if constexpr (std::is_same_v<T, std::string>) {
    return "string";
  } else if constexpr (std::is_same_v<T, bool>) {
    return "bool";
  } else if constexpr (std::is_same_v<T, char>) {  // whose sign is a compiler's option
    return "char";
  } else if constexpr (std::is_integral_v<T> && sizeof(T) <= 8) {  // so that long and long long agree
    return std::string(std::is_signed_v<T> ? "i" : "u").append(std::to_string(8 * sizeof(T)));
  } else if constexpr (std::is_same_v<T, float> || std::is_same_v<T, double>) {
    return sizeof(T) == 4 ? "f32" : "f64";
  } else if constexpr (kIsStdArray<T>) {
    return description_of<typename T::value_type>() + "[" + std::to_string(std::tuple_size_v<T>) + "]";
  } else {
    return name_of_type<T>() + "{" + std::to_string(sizeof(T)) + "," + std::to_string(alignof(T)) + "}";
  }
}

}  // namespace detail
}  // namespace montage
