#include "blame/report.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

namespace harness::blame {
namespace {

constexpr std::size_t kMostFrames = 8;

const char* words_for(const Culprit& culprit) {
  switch (culprit.lack) {
    case Lack::kWriteBack:
      return "never written back";
    case Lack::kFence:
      return "written back but not fenced";
    case Lack::kAtomicity:
      return "torn: only aligned 8-byte words persist whole";
    case Lack::kOrder:
      break;
  }
  return culprit.lost ? "in the wrong order: a later store persisted first"
                      : "in the wrong order: it persisted, and recovery cannot do without the stores that follow it";
}

}  // namespace

std::string describe(const std::string& label, const Place& place) {
  std::string text;
  for (std::size_t depth = 0; depth < std::min(place.size(), kMostFrames); ++depth) {
    text += fmt::format("  {} {}\n", depth == 0 ? label : "  called from", place[depth].text());
  }
  return text;
}

std::string describe(const std::vector<Culprit>& culprits) {
  if (culprits.empty()) return "cause: no store was lost, so look at recovery, and at what is kept outside the pool\n";
  std::vector<std::pair<std::string, std::size_t>> distinct;
  for (const Culprit& culprit : culprits) {
    const std::string text = fmt::format("{}\n", words_for(culprit)) + describe("stored at", culprit.store) +
                             describe("written back at", culprit.write_back) +
                             describe("overtaken by the store at", culprit.overtaker) +
                             describe("mended by the store at", culprit.awaited);
    const auto same = std::ranges::find(distinct, text, &decltype(distinct)::value_type::first);
    ++(same == distinct.end() ? distinct.emplace_back(text, 0) : *same).second;
  }
  std::string report;
  for (const auto& [text, count] : distinct) {
    report += (count == 1 ? "cause: a store was " : fmt::format("cause: {} stores were ", count)) + text;
  }
  return report;
}

}  // namespace harness::blame
