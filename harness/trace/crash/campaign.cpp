#include "trace/crash/campaign.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "trace/crash/cause.hpp"
#include "trace/crash/choices.hpp"
#include "trace/crash/lives.hpp"

namespace harness::trace {
namespace {

constexpr std::uint64_t kCrashesOfALog = 1000;
constexpr std::uint64_t kOneInSoManyFollowsAnother = 4;
constexpr std::size_t kMostCrashesOfARecovery = 8;

class Checker {
 public:
  explicit Checker(const Campaign& campaign) : campaign_(campaign), lives_(campaign), random_(campaign.seed, 1) {}

  Findings run() {
    findings_.creation_traced = campaign_.prefill == 0;
    while (!is_over(campaign_.crashes)) {
      crash_first_life(std::min(campaign_.crashes - findings_.crashes, kCrashesOfALog));
    }
    findings_.places = coverage_.places();
    findings_.places_crashed = coverage_.places_visited();
    return findings_;
  }

 private:
  Recording record_first_life() {
    seed_ = random_.next();
    if (findings_.creation_traced) {
      try {
        return lives_.record_first(seed_, true);
      } catch (const MisplacedPool&) {
        throw;
      } catch (const NoVerdict&) {  // it may fill its pool, or write to it as a file
        findings_.creation_traced = false;
      }
    }
    return lives_.record_first(seed_, false);
  }

  bool is_over(std::uint64_t goal) const { return findings_.crashes >= goal || !findings_.violation.empty(); }

  void crash_first_life(std::uint64_t crashes) {
    const std::uint64_t goal = findings_.crashes + crashes;
    const Recording recording = record_first_life();
    const std::vector<Choice> choices =
        coverage_.choose(recording, recording.points, crashes - crashes / kOneInSoManyFollowsAnother, random_);
    if (choices.empty()) throw NoVerdict("every call changed the files in its folder; raise --operations");
    // The recovery from each place is traced before any is traced twice.
    std::multimap<std::pair<unsigned, std::uint64_t>, Crash> survived;
    Replay replay(recording.log, recording.start);
    for (const Choice& choice : choices) {
      if (is_over(goal)) return;
      const Crash its = crash(recording, replay, choice, "");
      survived.emplace(std::pair(choice.visit, random_.next()), its);
      if (survived.size() > crashes / kOneInSoManyFollowsAnother) survived.erase(--survived.end());
    }
    for (const auto& [order, first] : survived) {
      if (!is_over(goal)) crash_recovery(recording, first, goal - findings_.crashes);
    }
  }

  void crash_recovery(const Recording& earlier, const Crash& first, std::uint64_t most) {
    std::optional<Recording> recording;
    try {
      recording = lives_.record_recovery(image_of(earlier, first), earlier.model_at(first.point), random_.next());
    } catch (const NoVerdict& reason) {
      if (findings_.undecided++ == 0) {
        findings_.caveats.insert(fmt::format("no verdict on some crashes in recovery: {}", reason.what()));
      }
      ++findings_.crashes;
      return;
    }
    // A recovery that does something rare is crashed all through, and as it returns with every possible loss. One crash
    // more falls in the calls that rely on it.
    const Point recovered = recording->calls.front().end;
    const std::span<const Point> all = recording->points;
    const auto within = all.first(std::ranges::upper_bound(all, recovered) - all.begin());
    const std::size_t rare = second_coverage_.rare_places(*recording, within);
    std::vector<Choice> choices =
        second_coverage_.choose(*recording, within, std::clamp<std::size_t>(rare, 1, kMostCrashesOfARecovery), random_);
    if (rare != 0) choices.push_back({recovered, 0});
    for (const Choice& later : second_coverage_.choose(*recording, all.subspan(within.size()), 1, random_)) {
      choices.push_back(later);
    }
    choices.resize(std::min(choices.size(), most));
    Replay replay(recording->log, recording->start);
    for (const Choice& choice : choices) {
      if (!findings_.violation.empty()) return;
      if (choice.point <= recovered) ++findings_.crashes_in_recovery;
      crash(*recording, replay, choice, moment(earlier, first.point) + ", and again ");
    }
  }

  static Image image_of(const Recording& recording, const Crash& crash) {
    return Replay(recording.log, recording.start).advance(crash.point).image(crash.losses);
  }

  Crash crash(const Recording& recording, Replay& replay, const Choice& choice, const std::string& earlier) {
    Crash crash{choice.point, choose_losses(recording.log, replay.advance(choice.point), choice, random_)};
    ++findings_.crashes;
    examination_ = random_.next();
    if (const auto failure =
            lives_.examine(replay.image(crash.losses), recording.model_at(crash.point), examination_)) {
      investigate(recording, crash, *failure, earlier);
    }
    return crash;
  }

  void investigate(const Recording& recording, const Crash& crash, const Failure& failure, const std::string& earlier) {
    const auto examine = [&](const Crash& other, bool in_haste) {
      return lives_.examine(image_of(recording, other), recording.model_at(other.point), examination_, in_haste);
    };
    const auto report = [&](Point point, const Failure& its, const std::string& cause) {
      findings_.violation = fmt::format("violation: the power failed {}{}\nin the next process, {}: {}\n{}{}", earlier,
                                        moment(recording, point), its.stage, its.what, its.details, cause);
    };
    if (lives_.control(seed_)) {
      return report(crash.point, failure, "cause: recovery, which fails even on a pool that was closed cleanly\n");
    }
    if (examine(crash, true)) {
      const Cause cause = find_cause(recording, crash, [&](const Crash& other) { return !!examine(other, true); });
      if (const auto smallest = examine(cause.crash, false)) {
        return report(cause.crash.point, *smallest, blame::describe(cause.culprits));
      }
    }
    if (failure.kind != Failure::kHang || examine(crash, false)) {
      return report(crash.point, failure, "cause: unknown, since recovery does not fail in the same way each time\n");
    }
    ++findings_.undecided;
    findings_.caveats.insert("a recovery ran out of time once, but not when it was repeated; raise --timeout");
  }

  std::string moment(const Recording& recording, Point point) const {
    const Recording::Span* const span = recording.call_at(point);
    if (span == nullptr) return "before the first call";
    return (point < span->end ? "during " : "after ") + Client::describe(span->call, campaign_.habits);
  }

  const Campaign& campaign_;
  Lives lives_;
  Random random_;
  std::uint64_t seed_ = 0;         // of the first life
  std::uint64_t examination_ = 0;  // the seed of the latest
  Coverage coverage_;
  Coverage second_coverage_;
  Findings findings_;
};

}  // namespace

Findings check(const Campaign& campaign) { return Checker(campaign).run(); }

}  // namespace harness::trace
