#include "subjects/registry.hpp"

#include <algorithm>
#include <stdexcept>
#include <string>
#include <tuple>

#include "subjects/names.hpp"

namespace harness {
namespace {

// Not made on first use, which may be in the simulator's memory.
const std::vector<LeftOut> kLeftOut{
#include "left_out.inc"
};

Pairs& registered() {
  static Pairs pairs;
  return pairs;
}

auto place_of(const Pair& pair) {
  constexpr int kLast = std::numeric_limits<int>::max();
  return std::tuple(pair.about_structure == nullptr ? kLast : pair.about_structure->rank, pair.structure,
                    pair.look.rank.value_or(kLast), pair.system);
}

// Names are typed on command lines and stand in CSV cells.
void require_fit(std::string_view name) {
  if (!name.empty() && name.front() != '-' &&
      name.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-_.") == name.npos)
    return;
  throw std::logic_error("'" + std::string(name) +
                         "' cannot name a structure or a system; use lower-case letters, digits and hyphens, and put "
                         "the rest in its label");
}

Pairs checked_and_sorted(Pairs pairs) {
  std::ranges::sort(pairs, {}, place_of);
  for (const Pair& pair : pairs) {
    require_fit(pair.structure);
    require_fit(pair.system);
    const auto is_same = [&](const Pair& other) {
      return other.structure == pair.structure && other.system == pair.system;
    };
    if (std::ranges::count_if(pairs, is_same) == 1) continue;
    throw std::logic_error(std::string(pair.structure) + " on " + std::string(pair.system) +
                           " is defined twice; give yours another name");
  }
  return pairs;
}

std::vector<std::string_view> names_of(std::string_view Pair::*field) {
  std::vector<std::string_view> names;
  for (const Pair& pair : all_pairs()) {
    if (std::ranges::find(names, pair.*field) == names.end()) names.push_back(pair.*field);
  }
  return names;
}

}  // namespace

Registration::Registration(std::initializer_list<Pairs> pairs) {
  for (const Pairs& some : pairs) registered().insert(registered().end(), some.begin(), some.end());
}

const Pairs& all_pairs() {
  static const Pairs pairs = checked_and_sorted(registered());
  return pairs;
}

const std::vector<LeftOut>& left_out() { return kLeftOut; }

const Pair& find_pair(std::string_view structure, std::string_view system) {
  for (const LeftOut& absent : left_out()) {
    if (absent.system == plain_name(system)) throw std::invalid_argument(std::string(absent.reason));
  }
  structure = match_name("structure", structure, names_of(&Pair::structure));
  system = match_name("system", system, names_of(&Pair::system));
  std::string others;
  for (const Pair& pair : all_pairs()) {
    if (pair.structure != structure) continue;
    if (pair.system == system) return pair;
    others.append(" ").append(pair.system);
  }
  throw std::invalid_argument("there is no " + std::string(structure) + " on " + std::string(system) +
                              "; its systems are" + others);
}

}  // namespace harness
