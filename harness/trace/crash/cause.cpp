#include "trace/crash/cause.hpp"

#include <algorithm>

#include "blame/shrink.hpp"

namespace harness::trace {
namespace {

// Given that `holds(low)` and not `holds(high)`, returns a number for which it holds, and not for the next.
std::size_t boundary(std::size_t low, std::size_t high, const auto& holds) {
  while (high - low > 1) {
    const std::size_t middle = low + (high - low) / 2;
    (holds(middle) ? low : high) = middle;
  }
  return low;
}

class Detective {
 public:
  Detective(const Recording& recording, Crash crash, const std::function<bool(const Crash&)>& fails)
      : recording_(recording),
        events_(recording.log.events()),
        symbolizer_(recording.log.symbolizer()),
        crash_(std::move(crash)),
        fails_(fails) {}

  Cause solve() {
    crash_.losses = blame::shrink(crash_.losses, [&](const Losses& losses) { return fails_({crash_.point, losses}); });
    spare_stores();
    if (!crash_.losses.empty()) {
      const std::size_t before = index_of(std::ranges::min(crash_.losses));
      if (Crash lossless{recording_.points[before], {}}; fails_(lossless)) {
        crash_ = lossless;
      } else {
        move_back_towards(before);
      }
    }
    if (crash_.losses.empty()) return blame_order();
    Cause cause{crash_, {}};
    for (const std::size_t store : crash_.losses) cause.culprits.push_back(blame_loss(store));
    return cause;
  }

 private:
  // Among the recording's points, of the last that is not after this one.
  std::size_t index_of(Point point) const {
    return std::max<std::size_t>(std::ranges::upper_bound(recording_.points, point) - recording_.points.begin(), 1) - 1;
  }

  blame::Place place(std::size_t event) { return place_of(recording_.log.stack(events_[event].stack), symbolizer_); }

  std::size_t instruction_of(std::size_t store) const {
    while (events_[store].joint != Joint::kNone) --store;
    return store;
  }

  // Lets each line keep as many of its stores as it can, and notes where that must be half an instruction.
  void spare_stores() {
    Replay replay(recording_.log, recording_.start);
    replay.advance(crash_.point);
    for (std::size_t& first : crash_.losses) {
      const std::vector<std::size_t>& stores = replay.at_risk().at(line_of(events_[first].location));
      const auto fails_keeping = [&](std::size_t count) {
        first = stores[count];
        return fails_(crash_);
      };
      const std::size_t kept =
          boundary(std::ranges::find(stores, first) - stores.begin(), stores.size(), fails_keeping);
      std::size_t whole = kept;
      while (whole != 0 && instruction_of(stores[whole - 1]) == instruction_of(stores[kept])) --whole;
      if (whole == kept || !fails_keeping(whole)) first = stores[kept];
      if (first != stores[whole]) torn_.push_back(first);
    }
  }

  // To the event that makes the losses matter.
  void move_back_towards(std::size_t passing) {
    const auto passes = [&](std::size_t index) { return !fails_({recording_.points[index], crash_.losses}); };
    if (const std::size_t failing = index_of(crash_.point); passing < failing) {
      crash_.point = recording_.points[boundary(passing, failing, passes) + 1];
    }
    std::erase_if(crash_.losses, [&](std::size_t store) { return store >= crash_.point; });
  }

  // With nothing lost, the fault lies in what a call had stored so far.
  Cause blame_order() {
    const Recording::Span* const call = recording_.call_at(crash_.point);
    const auto fails_at = [&](std::size_t index) { return fails_({recording_.points[index], {}}); };
    if (call == nullptr || fails_at(index_of(call->begin))) return {crash_, {}};
    move_back_towards(index_of(call->begin));
    if (!events_[crash_.point - 1].stores()) return {crash_, {}};
    blame::Culprit culprit{.lack = blame::Lack::kOrder, .store = place(crash_.point - 1), .lost = false};
    if (const std::size_t end = index_of(call->end); crash_.point < call->end && !fails_at(end)) {
      const Point mended = recording_.points[boundary(index_of(crash_.point), end, fails_at) + 1];
      culprit.awaited = place(mended - 1);
    }
    return {crash_, {culprit}};
  }

  blame::Culprit blame_loss(std::size_t store) {
    blame::Culprit culprit{.lack = blame::Lack::kWriteBack, .store = place(store)};
    if (std::ranges::count(torn_, store) != 0) return {.lack = blame::Lack::kAtomicity, .store = culprit.store};
    const std::size_t last = crash_.point - 1;
    if (events_[last].stores() && instruction_of(last) > store) culprit.overtaker = place(last);
    const Recording::Span* const call = recording_.call_at(store);
    for (std::size_t next = store; next < std::max(crash_.point, call != nullptr ? call->end : 0); ++next) {
      const Event& event = events_[next];
      if (next >= crash_.point && event.changes() && event.location == events_[store].location) break;
      if (!event.writes_back() && event.kind != Kind::kStream) continue;
      if (line_of(event.location) != line_of(events_[store].location)) continue;
      culprit.lack = next < crash_.point ? blame::Lack::kFence : blame::Lack::kOrder;
      culprit.write_back = place(next);
      break;
    }
    return culprit;
  }

  const Recording& recording_;
  std::span<const Event> events_;
  blame::Symbolizer symbolizer_;
  Crash crash_;
  const std::function<bool(const Crash&)>& fails_;
  std::vector<std::size_t> torn_;
};

}  // namespace

Cause find_cause(const Recording& recording, const Crash& crash, const std::function<bool(const Crash&)>& fails) {
  return Detective(recording, crash, fails).solve();
}

}  // namespace harness::trace
