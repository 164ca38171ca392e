#pragma once

#include <string_view>

namespace montage::detail {

// When a map stores a value: `insert`, `update` and `put`.
enum class When { kAbsent, kPresent, kAlways };

constexpr bool rules_out(When when, bool present) { return when == (present ? When::kAbsent : When::kPresent); }

// Those three, for a Map that derives from this and has store(key, value, when), which returns whether the key was
// absent.
template <class Map>
class MapWrites {
 public:
  // Both return whether the key was absent. If it was not, `insert` leaves its value alone.
  bool insert(std::string_view key, std::string_view value) { return map().store(key, value, When::kAbsent); }
  bool put(std::string_view key, std::string_view value) { return map().store(key, value, When::kAlways); }
  // Replaces the value only if the key is there, and returns whether it was.
  bool update(std::string_view key, std::string_view value) { return !map().store(key, value, When::kPresent); }

 private:
  Map& map() { return static_cast<Map&>(*this); }
};

}  // namespace montage::detail
