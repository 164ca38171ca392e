// Checks the checker, and that no ordering is needless: leaving out any one write-back, stream, fence or forced write
// that the source names must end in a violation, in a scene written for it or else in a random campaign.
#include <gtest/gtest.h>

#include <algorithm>
#include <cstdint>
#include <iostream>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "crash/checker.hpp"
#include "crash/sites/source.hpp"
#include "crash/sites/stage.hpp"

namespace harness::crash {
namespace {

// sites/README.md gives the reasons in full.
const std::set<std::string> kExempt{
    // They come with HeapImage::persist.
    "format.unmake:force",  // never runs: a file on a disk has no name and no old contents until it is formatted
    "root:force",           // only heaps of payloads promise anything on a disk
    // The transform prescribes them.
    "izraelevitz.load:fence",          // a fence precedes the next store, CAS or return
    "izraelevitz.cas:fence",           // the same
    "izraelevitz.before_store:fence",  // the only stores are to shortcuts, which recovery rebuilds
    "izraelevitz.store:write_back",    // the same
    // The simulator cannot show what they prevent.
    "transform.discard:fence",  // there, an unfenced stream never lands on a later store that is durable
    "pmemobj:any",              // these five run only over libpmemobj
    "pmemobj.open:write_back", "pmemobj.open:fence", "pmemobj.root:write_back", "pmemobj.root:fence"};

const std::vector<Scene>& all_scenes() {
  static const std::vector<Scene> all = [] {
    std::vector<Scene> scenes;
    for (const auto& some : {clevel_scenes(), dali_scenes(), friedman_scenes(), transform_scenes()}) {
      scenes.insert(scenes.end(), some.begin(), some.end());
    }
    return scenes;
  }();
  return all;
}

std::set<std::string> sites_with_scenes() {
  std::set<std::string> sites;
  for (const Scene& scene : all_scenes()) sites.insert(scene.needs.begin(), scene.needs.end());
  return sites;
}

std::set<std::string> sites_for_campaigns() {
  std::set<std::string> sites(source().sites.begin(), source().sites.end());
  for (const std::string& site : sites_with_scenes()) sites.erase(site);
  // Only a heap of an earlier format reaches an upgrade's, which library/upgrade_crash_test.cpp drops.
  std::erase_if(sites, [](const std::string& site) { return kExempt.contains(site) || site.starts_with("upgrade."); });
  return sites;
}

TEST(Sites, NoneHidesBehindAHelper) {
  EXPECT_EQ(source().unknown_helpers, std::set<std::string>{}) << "add them to kCalls in sites/source.cpp";
}

TEST(Sites, NoneHidesBehindAnothersName) {
  for (const std::string& site : source().sites) {
    const bool two_parts_of_one_copy = site == "block.stream:stream";
    EXPECT_EQ(source().sites.count(site), two_parts_of_one_copy ? 2 : 1) << "give each " << site << " its own name";
  }
}

TEST(Sites, ThoseThatAreListedExist) {
  for (const auto& listed : {kExempt, sites_with_scenes()}) {
    for (const std::string& site : listed) EXPECT_TRUE(source().sites.contains(site)) << site;
  }
}

// The pairs to try a site on, by the start of its name. The first row that fits counts.
struct Route {
  std::string_view prefix;
  std::string_view structure;
  std::vector<std::string_view> systems;
};

const std::vector<Route> kRoutes{
    {"paper.", "hash", {"nbmontage-paper", "montage-paper"}},
    {"friedman.", "queue", {"friedman"}},
    {"optunlinked.", "queue", {"optunlinked"}},
    {"mirror.", "hash", {"mirror"}},
    {"soft.", "hash", {"soft"}},
    {"dali.", "hash", {"dali"}},
    {"clevel.", "hash", {"clevel"}},
    {"izraelevitz.", "hash", {"izraelevitz"}},
    {"flit.", "hash", {"flit"}},
    {"nvtraverse.", "hash", {"nvtraverse"}},
    {"transform.node_end:", "skiplist", {"nvtraverse"}},
    {"transform.", "hash", {"nvtraverse"}},
    {"roots:", "hash", {"nvtraverse"}},
    {"format.control:", "hash", {"nvtraverse"}},
    {"root:", "hash", {"clevel"}},
    {"", "hash", {"nbmontage"}},
};

Campaign campaign_without(const std::string& site) {
  Campaign campaign{.crashes = 300'000, .on_disk = site.ends_with(":force"), .drop = site};
  if (site.starts_with("slab.dissolve:")) {  // only a full heap gets there
    campaign.threads = campaign.items = 4;
    campaign.value_size = 4000;
    campaign.heap_size = std::size_t{16} << 10;
  }
  return campaign;
}

bool reaches(const Pair& pair, Campaign campaign) {
  campaign.crashes = 500;
  return check(pair, campaign).times_dropped != 0;
}

using Site = testing::TestWithParam<std::string>;

TEST_P(Site, IsNeeded) {
  const std::string& site = GetParam();
  const Campaign campaign = campaign_without(site);
  const Route& route = *std::ranges::find_if(kRoutes, [&](const Route& row) { return site.starts_with(row.prefix); });
  std::uint64_t times_dropped = 0;
  for (const std::string_view system : route.systems) {
    const Pair& pair = find_pair(route.structure, system);
    if (route.systems.size() > 1 && !reaches(pair, campaign)) continue;
    const Findings findings = check(pair, campaign);
    EXPECT_NE(findings.violation, "") << "dropped " << findings.times_dropped << " times on " << system;
    EXPECT_FALSE(findings.did_too_little) << findings.violation;
    if (findings.violation.empty()) continue;
    Campaign whole = findings.replay;
    whole.drop.clear();
    const Findings control = check(pair, whole);
    EXPECT_TRUE(control.violation.empty() || control.did_too_little) << "even with the site:\n" << control.violation;
    times_dropped += findings.times_dropped;
    std::cout << site << " is missed on " << system << " after " << findings.crashes << " crashes\n";
  }
  EXPECT_GT(times_dropped, 0) << "give the site a route, a scene or an exemption";
}

INSTANTIATE_TEST_SUITE_P(Campaign, Site, testing::ValuesIn(sites_for_campaigns()), [](const auto& info) {
  std::string name = info.param;
  std::ranges::replace_if(
      name, [](char letter) { return letter == '.' || letter == ':'; }, '_');
  return name;
});

using Staged = testing::TestWithParam<Scene>;

// The first violation among the seeds, or nothing.
std::string play(const Scene& scene, const std::string& drop) {
  constexpr unsigned kSeeds = 200;
  for (unsigned seed = 0; seed < kSeeds; ++seed) {
    Stage stage(seed, drop);
    scene.play(stage);
    if (!stage.violation().empty()) return "seed " + std::to_string(seed) + ": " + stage.violation();
  }
  return {};
}

TEST_P(Staged, SceneEndsWellOnlyWithItsSites) {
  ASSERT_EQ(play(GetParam(), {}), "");
  for (const std::string& site : GetParam().needs) {
    const std::string violation = play(GetParam(), site);
    EXPECT_NE(violation, "") << site;
    std::cout << site << " is missed with " << violation << "\n";
  }
}

INSTANTIATE_TEST_SUITE_P(Site, Staged, testing::ValuesIn(all_scenes()),
                         [](const auto& info) { return info.param.name; });

}  // namespace
}  // namespace harness::crash
