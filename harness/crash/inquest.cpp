// Finds the cause of a violation by experiment: it puts lost stores back, or takes stores away, and replays.
#include <algorithm>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "blame/report.hpp"
#include "blame/shrink.hpp"
#include "crash/checker.hpp"
#include "crash/replay.hpp"

namespace harness::crash {
namespace {

using blame::Culprit;
using blame::Lack;
using blame::Suspects;
using Result = Replay::Result;
using Words = Replay::Words;

constexpr std::size_t kMostUndone = 400;       // stores that are tried, one by one
constexpr std::size_t kMostUndoneOfALoop = 3;  // or one long copy would use them up

bool is_in(const blame::Frame& frame, std::string_view folder, std::string_view scope) {
  return frame.file.empty() ? frame.function.starts_with(scope) : frame.file.find(folder) != std::string::npos;
}

// From the code under test, outwards as far as the checker.
blame::Place place_of(const Event& event, blame::Symbolizer& symbolizer) {
  const auto is_checkers = [](const blame::Frame& frame) {
    return is_in(frame, "harness/crash/", "harness::crash::") || is_in(frame, "harness/simulator/", "simulator::");
  };
  const auto is_below = [&](const blame::Frame& frame) {
    return is_checkers(frame) || frame.function.starts_with("montage::machine::") ||
           frame.file.ends_with("subjects/pool_subject.hpp") || frame.library.starts_with("libc.");
  };
  const blame::Place frames = symbolizer.frames_of(event.stack);
  const auto first = std::ranges::find_if_not(frames, is_below);
  return {first, std::find_if(first, frames.end(), is_checkers)};
}

// Into one crash. Events are named by their position in the journal.
class Inquest {
 public:
  Inquest(const Replay& replay, std::size_t crash)
      : replay_(replay),
        number_(crash),
        before_(replay.crashes()[crash].before),
        after_(replay.crashes()[crash].after),
        unit_words_(replay.unit() / Event::kWord) {}

  // The fewest lost stores that bring the violation about. Empty if it needs none.
  std::string lost_stores() {
    Suspects units;
    for (std::size_t word = 0; word < after_.size(); ++word) {
      const std::size_t unit = word / unit_words_;
      if (before_[word] != after_[word] && (units.empty() || units.back() != unit)) units.push_back(unit);
    }
    units = blame::shrink(units, [&](const Suspects& lost) { return result_of(losing(lost)) == Result::kViolation; });
    heap_ = losing(units);
    std::vector<Accusation> accusations;
    for (const std::size_t unit : units) {
      if (const auto store = store_that_cures(unit)) accusations.push_back(accuse(*store));
    }
    // Any crash may lose a store that was on its way to a write-back. It is to blame only if no other store is.
    if (!std::ranges::all_of(accusations, &Accusation::was_under_way)) {
      std::erase_if(accusations, [](const Accusation& each) { return each.was_under_way; });
    }
    std::vector<Culprit> culprits;
    std::string remarks;
    for (const Accusation& each : accusations) {
      culprits.push_back(each.culprit);
      remarks += each.remarks;
    }
    return culprits.empty() ? "" : blame::describe(culprits) + remarks;
  }

  // A store that came too early: the violation needs it, although nothing was lost.
  std::string early_store() {
    heap_ = before_;
    if (heap_.empty() || result_of(heap_) != Result::kViolation) return "";
    const std::optional<std::size_t> early = needed_store(before(events().size()));
    return early ? blame::describe({too_early(*early)}) : "";
  }

 private:
  struct Accusation {
    Culprit culprit;
    std::string remarks{};
    bool was_under_way = false;
  };

  Result result_of(const Words& heap) const { return replay_.try_with(number_, heap); }
  blame::Place place(std::size_t at) { return place_of(events()[at], symbolizer_); }
  static std::size_t word_of(const Event& store) { return store.offset / Event::kWord; }

  const std::vector<Event>& events() {
    if (!events_) events_ = replay_.events(number_, false);
    return *events_;
  }

  // These units as the crash left them, and the others with all their stores. A power failure can leave any such heap.
  Words losing(const Suspects& units) const {
    Words heap = before_;
    for (const std::size_t unit : units) {
      const std::size_t first = unit * unit_words_;
      std::copy_n(&after_[first], std::min(unit_words_, heap.size() - first), &heap[first]);
    }
    return heap;
  }

  // The stores to a unit persist in order, and so are put back in order.
  std::optional<std::size_t> store_that_cures(std::size_t unit) {
    std::vector<std::size_t> lost;
    Words heap = before_;
    for (std::size_t at = events().size(); at-- != 0;) {
      const Event& event = events()[at];
      const std::size_t word = word_of(event);
      if (!event.is_store || word / unit_words_ != unit || word >= heap.size() || heap[word] == after_[word]) continue;
      heap[word] = event.old_value;
      lost.push_back(at);
    }
    heap = heap_;
    for (; !lost.empty(); lost.pop_back()) {
      const Event& store = events()[lost.back()];
      heap[word_of(store)] = store.value;
      if (result_of(heap) == Result::kCured) return lost.back();
    }
    return std::nullopt;
  }

  // The first of these events that is a store, has persisted, and without which there is no violation.
  std::optional<std::size_t> needed_store(const Suspects& candidates) {
    std::size_t tries = 0;
    std::map<std::pair<std::uint64_t, blame::Stack>, std::size_t> tries_at;
    for (const std::size_t at : candidates) {
      const Event& store = events()[at];
      if (!store.is_store || word_of(store) >= heap_.size() || heap_[word_of(store)] != store.value) continue;
      if (++tries_at[{store.task, store.stack}] > kMostUndoneOfALoop) continue;
      if (++tries > kMostUndone) break;
      Words heap = heap_;
      heap[word_of(store)] = store.old_value;
      if (result_of(heap) == Result::kCured) return at;
    }
    return std::nullopt;
  }

  // Those that could overtake a store: within its own unit none can.
  Suspects after(std::size_t store) {
    const auto unit_of = [&](std::size_t at) { return word_of(events()[at]) / unit_words_; };
    Suspects later;
    for (std::size_t at = store + 1; at < events().size(); ++at) {
      if (unit_of(at) != unit_of(store)) later.push_back(at);
    }
    return later;
  }

  // The latest first; of one task, or of all.
  Suspects before(std::size_t event, std::optional<std::uint64_t> task = {}) {
    Suspects earlier;
    while (event-- != 0) {
      if (!task || events()[event].task == task) earlier.push_back(event);
    }
    return earlier;
  }

  Culprit too_early(std::size_t store) { return {.lack = Lack::kOrder, .store = place(store), .lost = false}; }

  // The write-back of the store that the task of an event would have made, had the crash not come first.
  std::optional<Event> prevented_write_back(const Event& store, std::size_t by_task_of) {
    if (!defused_) defused_ = replay_.events(number_, true);
    const std::uint64_t task = (*defused_)[by_task_of].task;
    for (std::size_t at = events().size(); at < defused_->size(); ++at) {
      const Event& event = (*defused_)[at];
      if (event.is_store && event.offset == store.offset) break;
      if (event.task == task && event.writes_back(store)) return event;
    }
    return std::nullopt;
  }

  Accusation accuse(std::size_t lost) {
    std::string remarks;
    const Event& store = events()[lost];
    Culprit culprit{.lack = Lack::kWriteBack, .store = place(lost)};
    const std::optional<std::size_t> overtaker = needed_store(after(lost));
    if (overtaker) {
      culprit.overtaker = place(*overtaker);
    } else if (const auto early = needed_store(before(lost, store.task))) {
      return {too_early(*early)};  // a crash just before the lost store would have done the same, whatever followed it
    }
    if (store.life != events().back().life) {
      remarks += "That store came before an earlier process crash, and recovery did not make it durable.\n";
    }
    for (std::size_t at = lost + 1; at < events().size(); ++at) {
      if (!events()[at].writes_back(store)) continue;
      culprit.lack = overtaker && *overtaker < at ? Lack::kOrder : Lack::kFence;
      culprit.write_back = place(at);
      return {culprit, remarks};
    }
    const std::optional<Event> late = prevented_write_back(store, overtaker.value_or(lost));
    if (late && overtaker) {
      culprit.lack = Lack::kOrder;
      culprit.write_back = place_of(*late, symbolizer_);
    } else if (late) {
      remarks += "A call that depends on that store returned before its writer had come to the write-back.\n" +
                 blame::describe("to be written back at", place_of(*late, symbolizer_));
    }
    return {culprit, remarks, late && !overtaker};
  }

  const Replay& replay_;
  std::size_t number_;
  const Words& before_;
  const Words& after_;
  std::size_t unit_words_;
  Words heap_;  // the least loss that has the violation
  std::optional<std::vector<Event>> events_;
  std::optional<std::vector<Event>> defused_;
  blame::Symbolizer symbolizer_;
};

std::string cause_in(const Replay& replay) {
  bool looked_sound = false;
  std::string in_formatting;  // to finish formatting a device cures any earlier fault, so this comes last
  for (std::size_t crash = replay.crashes().size(); crash-- != 0;) {
    looked_sound |= replay.crashes()[crash].recovered.has_value();
    Inquest inquest(replay, crash);
    std::string cause = inquest.lost_stores();
    if (cause.empty() && !looked_sound) cause = inquest.early_store();
    if (cause.find("HeapImage::format") != std::string::npos) in_formatting = cause;
    if (cause.empty() || cause == in_formatting) continue;
    if (!looked_sound) return cause;
    return cause + "That store was lost in crash " + std::to_string(crash + 1) +
           ", and the recovery after it looked sound. The violation goes away with the store, but a race might too.\n";
  }
  if (!in_formatting.empty()) return in_formatting;
  return "cause: none found among the lost stores, so look at recovery and at races between threads\n";
}

}  // namespace

std::string cause_of(const Pair& pair, const Findings& findings) {
  if (findings.violation.empty() || findings.did_too_little) return "";
  const Replay replay(pair, findings.replay);
  if (!replay.is_violated()) {
    return "cause: unknown, since the violation does not replay; look for a static variable, a clock or a random "
           "seed\n";
  }
  try {
    return cause_in(replay);
  } catch (const Replay::OutOfTime&) {
    return "cause: not found in " + std::to_string(Replay::kSeconds) + " s; try fewer --threads, --keys and bytes\n";
  }
}

}  // namespace harness::crash
