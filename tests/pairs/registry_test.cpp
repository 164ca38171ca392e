#include <gtest/gtest.h>

#include <map>
#include <set>
#include <stdexcept>
#include <string_view>

#include "subjects/registry.hpp"

namespace harness {
namespace {

using Names = std::set<std::string_view>;

bool has_exactly(std::string_view system, const Names& structures) {
  const Names ours{"queue", "tree", "skiplist", "hash", "splithash", "lockedhash", "lockedqueue"};
  Names found;
  for (const Pair& pair : all_pairs()) {
    if (pair.system == system && ours.contains(pair.structure)) found.insert(pair.structure);
  }
  return found == structures;
}

TEST(Registry, PairsFollowFromWhatAPolicyCanDo) {
  Names structures{"tree", "skiplist", "hash"};
  for (const char* system : {"izraelevitz", "nvtraverse", "flit", "mirror"})
    EXPECT_TRUE(has_exactly(system, structures)) << system;
  structures.insert({"queue", "splithash"});
  for (const char* system : {"nvm", "nbmontage-off", "nbmontage-paper"}) {
    EXPECT_TRUE(has_exactly(system, structures)) << system;
  }
  structures.insert({"lockedhash", "lockedqueue"});
  for (const char* system : {"dram", "nbmontage", "montage", "montage-paper"})
    EXPECT_TRUE(has_exactly(system, structures)) << system;
}

TEST(Registry, TheNewerIndexesRunOnlyOnSystemsThatAskForThem) {
  for (const char* structure : {"buckethash", "btree"}) {
    for (const char* system : {"dram", "nbmontage-off", "nbmontage", "nbmontage-paper", "nvtraverse"})
      EXPECT_NO_THROW(find_pair(structure, system)) << system;
    for (const char* system : {"nvm", "montage", "montage-paper", "izraelevitz", "flit"})
      EXPECT_THROW(find_pair(structure, system), std::invalid_argument) << system;
  }
}

TEST(Registry, AStructureAddsItsTraitsToTheSystems) {
  EXPECT_TRUE(find_pair("hash", "montage").traits.nonblocking);
  EXPECT_FALSE(find_pair("lockedhash", "montage").traits.nonblocking);
  EXPECT_TRUE(find_pair("skiplist", "dram").traits.has_background_thread);
  EXPECT_FALSE(find_pair("tree", "dram").traits.has_background_thread);
  EXPECT_TRUE(find_pair("hash", "soft").traits.has_buckets);
  EXPECT_FALSE(find_pair("hash", "null").traits.has_buckets);
}

TEST(Registry, NoTwoSystemsShareALabelColourOrMarker) {
  for (const auto field : {&Look::label, &Look::colour, &Look::marker}) {
    std::map<std::string_view, std::string_view> owners;
    for (const Pair& pair : all_pairs()) {
      if (!(pair.look.*field).empty()) {
        EXPECT_EQ(owners.emplace(pair.look.*field, pair.system).first->second, pair.system);
      }
    }
  }
}

}  // namespace
}  // namespace harness
