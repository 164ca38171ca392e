// Every kind of type that a Store describes, for a compiler that optimises hard and allows no warning.
#include <array>
#include <cstdint>
#include <string>

#include <montage/montage.hpp>

enum class Colour : std::uint8_t { kRed };

struct Point {
  double x, y;
};

template <class Key, class Value>
void use(montage::Store& store, const std::string& name) {
  store.map<Key, Value>(name + " map").put({}, {});
  store.ordered_map<Key, Value>(name + " ordered").get({});
  store.queue<Value>(name + " queue").pop();
}

int main() {
  montage::Store store(".", {.size = 1 << 20, .temporary = true});
  use<std::uint64_t, float>(store, "integers");
  use<std::string, std::string>(store, "strings");
  use<char, Point>(store, "points");
  use<Colour, bool>(store, "enumerations");
  use<std::array<std::int16_t, 2>, std::array<char, 3>>(store, "arrays");
}
