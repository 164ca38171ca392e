// Checks the checker, and that no ordering in the runtime is needless: leaving out any one write-back, stream, fence or
// forced write that the runtime's source names must end in a violation.
#include <gtest/gtest.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <iterator>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "crash/checker.hpp"

namespace harness::crash {
namespace {

// The functions that take a site's name, and the calls that each makes with it.
const std::map<std::string, std::vector<std::string>> kCalls{
    {"write_back", {"write_back"}},
    {"stream", {"stream"}},
    {"fence", {"fence"}},
    {"force", {"force"}},
    {"persist", {"write_back", "fence", "force"}},
    {"persist_control", {"write_back", "fence", "force"}},
};

// Calls that come with HeapImage::persist, and that the hash table does not depend on.
const std::set<std::string> kUnneeded{
    "format.unmake:force",  // never runs: a file on a disk has no name and no old contents until it is formatted
    "root:force",           // only heaps of payloads promise anything on a disk
    "root:fence",           // set_root promises it, but the fence that ends the table's opening follows
};

std::set<std::string> sites_in_source() {
  std::set<std::string> sites;
  for (const auto& entry : std::filesystem::recursive_directory_iterator(MONTAGE_RUNTIME_DIR)) {
    if (!entry.is_regular_file() || entry.path().parent_path().filename() == "machine") continue;
    std::ifstream file(entry.path());
    const std::string text(std::istreambuf_iterator<char>(file), {});
    for (const auto& [function, calls] : kCalls) {
      for (std::size_t at = 0; (at = text.find(function + "(", at)) != std::string::npos; ++at) {
        const std::size_t quote = text.find_first_of("\";{", at);
        if (text.at(quote) != '"') continue;  // it declares the function, or passes on its own caller's name
        const std::string name = text.substr(quote + 1, text.find('"', quote + 1) - quote - 1);
        for (const std::string& call : calls) sites.insert(std::string(name).append(":").append(call));
      }
    }
  }
  std::erase_if(sites, [](const std::string& site) { return kUnneeded.contains(site); });
  return sites;
}

using Site = testing::TestWithParam<std::string>;

TEST_P(Site, IsNeeded) {
  const std::string& site = GetParam();
  Campaign campaign{.crashes = 300'000, .on_disk = site.ends_with(":force"), .drop = site};
  if (site.starts_with("slab.dissolve:")) {  // only a full heap gets there
    campaign.threads = campaign.items = 4;
    campaign.value_size = 4000;
    campaign.heap_size = std::size_t{16} << 10;
  }
  const bool needs_a_root = site.starts_with("root:") || site.starts_with("format.control:");
  const Findings findings = check(find_pair("hash", needs_a_root ? "nvtraverse" : "nbmontage"), campaign);
  EXPECT_NE(findings.violation, "") << "dropped " << findings.times_dropped << " times";
  EXPECT_GT(findings.times_dropped, 0);
  std::cout << site << " is missed after " << findings.crashes << " crashes\n";
}

INSTANTIATE_TEST_SUITE_P(Runtime, Site, testing::ValuesIn(sites_in_source()), [](const auto& info) {
  std::string name = info.param;
  std::ranges::replace_if(
      name, [](char letter) { return letter == '.' || letter == ':'; }, '_');
  return name;
});

}  // namespace
}  // namespace harness::crash
