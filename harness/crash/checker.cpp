#include "crash/checker.hpp"

#include <algorithm>
#include <stdexcept>

#include "crash/model.hpp"
#include "crash/scenario.hpp"
#include "simulator/random.hpp"

namespace harness::crash {
namespace {

static_assert(Campaign::kMostItems <= kSideQueue);

void require_checkable(const Pair& pair, const Campaign& campaign) {
  const auto refuse = [&](const std::string& reason) {
    throw std::invalid_argument(std::string(pair.structure) + " on " + std::string(pair.system) + " " + reason);
  };
  const Traits& traits = pair.traits;
  if (!traits.simulated) refuse("does not run under the simulator; choose another system");
  if (traits.guarantee == Guarantee::kNone) refuse("recovers nothing; choose a persistent system");
  if (campaign.on_disk && !traits.runs_on_disk) refuse("promises nothing on a disk; use --medium pmem");
  if (traits.guarantee == Guarantee::kCompleted && !model_of(traits.shape).keyed) {
    refuse("claims a guarantee that is defined only for maps; choose another");
  }
  if (campaign.transactions && !traits.has_transactions) {
    refuse("has no transactions; choose a pair that `montage-bench list` shows with them");
  }
  if (campaign.compact && !traits.has_compact) refuse("has no compaction; leave out --compact, or choose `store`");
  if (campaign.failures && !traits.survives_failures) {
    refuse("does not claim to survive a failed allocation; leave out --failures, or choose `store`");
  }
  if (campaign.threads > Campaign::kMostThreads || campaign.items > Campaign::kMostItems) {
    refuse("cannot be checked with so many threads or items; choose fewer");
  }
  if (campaign.value_size != 0 && campaign.value_size < Campaign::kLeastValueSize) {
    refuse("cannot be checked with such small values; choose a larger size");
  }
}

// An empty structure keeps any guarantee. A sound pair adds about two items and removes one between two crashes.
void reject_if_idle(Findings& findings, const Campaign& campaign) {
  const std::uint64_t updates = findings.additions + findings.removals;
  findings.did_too_little = findings.additions < findings.crashes / 10 || findings.removals < findings.crashes / 50 ||
                            (campaign.transactions && findings.commits < findings.crashes / 10) ||
                            (findings.crashes >= 100 && findings.refusals > 4 * updates);
  if (!findings.did_too_little) return;
  findings.replay = campaign;
  findings.violation = "too little succeeded to show anything: in " + std::to_string(findings.crashes) + " crashes, " +
                       std::to_string(findings.additions) + " items were added, " + std::to_string(findings.removals) +
                       " were removed, and " + std::to_string(findings.refusals) +
                       " updates found the heap full; mend the structure, raise --heap-size or lower --value-size\n";
}

}  // namespace

Findings check(const Pair& pair, const Campaign& campaign) {
  require_checkable(pair, campaign);
  Findings findings;
  // A scenario depends on nothing but its own seed and length, so it can be replayed without those before it.
  for (Campaign next = campaign; findings.crashes < campaign.crashes && findings.violation.empty();
       next.seed = simulator::Random(next.seed).next()) {
    next.crashes = std::min(campaign.crashes - findings.crashes, Scenario::kMostCrashes);
    findings.replay = next;
    Scenario(pair, next, findings).run();
  }
  if (findings.violation.empty()) reject_if_idle(findings, campaign);
  return findings;
}

}  // namespace harness::crash
