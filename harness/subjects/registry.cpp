#include "subjects/registry.hpp"

#include <algorithm>
#include <stdexcept>
#include <string>

#include "subjects/names.hpp"

namespace harness {

// Each is in the file of its name.
void add_tree(Pairs& pairs);
void add_skiplist(Pairs& pairs);
void add_friedman(Pairs& pairs);
void add_hash(Pairs& pairs);
void add_locked(Pairs& pairs);
void add_clevel(Pairs& pairs);
void add_dali(Pairs& pairs);
void add_tbb(Pairs& pairs);
void add_lmdb(Pairs& pairs);
void add_null(Pairs& pairs);
void add_queue(Pairs& pairs);
void add_soft(Pairs& pairs);
void add_splithash(Pairs& pairs);

namespace {

std::vector<std::string_view> names_of(std::string_view Pair::*field) {
  std::vector<std::string_view> names;
  for (const Pair& pair : all_pairs()) {
    if (std::ranges::find(names, pair.*field) == names.end()) names.push_back(pair.*field);
  }
  return names;
}

}  // namespace

const Pairs& all_pairs() {
  static const Pairs pairs = [] {
    Pairs all;
    add_queue(all);
    add_friedman(all);
    add_tree(all);
    add_skiplist(all);
    add_hash(all);
    add_soft(all);
    add_clevel(all);
    add_dali(all);
#ifdef MONTAGE_WITH_TBB
    add_tbb(all);
#endif
#ifdef MONTAGE_WITH_LMDB
    add_lmdb(all);
#endif
    add_null(all);
    add_splithash(all);
    add_locked(all);
    return all;
  }();
  return pairs;
}

const Pair& find_pair(std::string_view structure, std::string_view system) {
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
