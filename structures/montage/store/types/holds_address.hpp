// Finds pointers in a type, as far as C++20 lets one look: in arrays, views, optionals and the fields of aggregates.
#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>
#include <iterator>
#include <optional>
#include <ranges>
#include <type_traits>
#include <utility>

namespace montage::detail {

template <class T>
constexpr bool holds_address();

// Initialises any field. A field that is an array takes one for each element.
struct AnyField {
  template <class Field>
  operator Field() const noexcept;  // NOLINT(google-explicit-constructor)
};

// The same, but noexcept only for a field that holds no address. If it refused such a field, the compiler would go on
// to try the field's own fields.
struct PlainField {
  template <class Field>
  operator Field() const noexcept(!holds_address<Field>());  // NOLINT(google-explicit-constructor)
};

template <class Probe, std::size_t>
using Repeated = Probe;

template <class T, class Probe, std::size_t... kIndices>
constexpr bool takes(std::index_sequence<kIndices...> /*fields*/) {
  return requires {
    {
      T { Repeated<Probe, kIndices>{}... }
    } noexcept;
  };
}

// By bisection, between the two bounds.
template <class T, std::size_t kLeast, std::size_t kMost>
constexpr std::size_t field_count() {
  constexpr std::size_t kMiddle = (kLeast + kMost + 1) / 2;
  if constexpr (kLeast == kMost) {
    return kLeast;
  } else if constexpr (takes<T, AnyField>(std::make_index_sequence<kMiddle>{})) {
    return field_count<T, kMiddle, kMost>();
  } else {
    return field_count<T, kLeast, kMiddle - 1>();
  }
}

template <class T>
inline constexpr bool kWrapsAddress = false;
template <class T>
inline constexpr bool kWrapsAddress<std::optional<T>> = holds_address<T>();
template <class T>
inline constexpr bool kWrapsAddress<std::reference_wrapper<T>> = true;

template <class T>
constexpr bool holds_address() {
  if constexpr (std::is_aggregate_v<T> && std::is_class_v<T>) {
    constexpr std::size_t kMostFields = 512;  // bounds the time to compile
    using Fields = std::make_index_sequence<field_count<T, 0, std::min(sizeof(T), kMostFields)>()>;
    return takes<T, AnyField>(Fields{}) && !takes<T, PlainField>(Fields{});
  } else {
    return std::is_pointer_v<T> || std::is_member_function_pointer_v<T> || std::ranges::borrowed_range<T> ||
           std::input_iterator<T> || kWrapsAddress<T>;
  }
}

}  // namespace montage::detail
