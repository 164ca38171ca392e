#include "trace/crash/choices.hpp"

#include <algorithm>
#include <tuple>

namespace harness::trace {
namespace {

// A crash is worth most just after a store, just before something makes stores durable, and just after a return. A
// return's place is that of the rarest event in its call.
std::map<std::uint64_t, std::vector<Point>> by_place(const Recording& recording, std::span<const Point> points) {
  const auto events = recording.log.events();
  std::map<std::uint32_t, std::size_t> frequency;
  for (const Event& event : events) frequency[event.stack] += 1;
  frequency[0] = events.size();

  std::map<std::uint64_t, std::vector<Point>> places;
  for (const Point point : points) {
    const auto add = [&](Kind kind, std::uint32_t stack) {
      auto hash = static_cast<std::uint64_t>(kind);
      for (const std::uintptr_t address : recording.log.stack(stack)) hash = scatter(hash + address);
      places[hash].push_back(point);
    };
    if (events[point - 1].changes()) add(Kind::kStore, events[point - 1].stack);
    if (point < events.size() && (events[point].fences() || events[point].kind == Kind::kFlush)) {
      add(Kind::kFence, events[point].stack);
    }
    if (events[point - 1].kind != Kind::kReturn) continue;
    const Point begin = recording.call_at(point)->begin;
    const auto rarity = [&](const Event& event) { return frequency[event.stack]; };
    add(Kind::kReturn, std::ranges::min(events.subspan(begin, point - begin), {}, rarity).stack);
  }
  return places;
}

}  // namespace

std::vector<Choice> Coverage::choose(const Recording& recording, std::span<const Point> points, std::size_t count,
                                     Random& random) {
  // In the order of the log, since addresses differ from run to run.
  std::vector<std::pair<std::uint64_t, std::vector<Point>>> places;
  for (auto& place : by_place(recording, points)) places.emplace_back(std::move(place));
  std::ranges::sort(places, {}, [](const auto& place) { return std::tie(place.second); });
  std::set<std::tuple<unsigned, std::uint64_t, std::size_t>> queue;
  for (std::size_t place = 0; place < places.size(); ++place) {
    queue.emplace(visits_[places[place].first], random.next(), place);
  }
  std::vector<Choice> choices;
  while (choices.size() < count && !queue.empty()) {
    const std::size_t place = std::get<2>(queue.extract(queue.begin()).value());
    const auto& [hash, its_points] = places[place];
    choices.push_back({its_points[random.below(its_points.size())], visits_[hash]++});
    queue.emplace(visits_[hash], random.next(), place);
  }
  std::ranges::stable_sort(choices, {}, &Choice::point);
  return choices;
}

std::size_t Coverage::rare_places(const Recording& recording, std::span<const Point> points) {
  constexpr unsigned kFewVisits = 12;
  return std::ranges::count_if(by_place(recording, points),
                               [&](const auto& place) { return visits_[place.first] < kFewVisits; });
}

std::size_t Coverage::places_visited() const {
  return std::ranges::count_if(visits_, [](const auto& place) { return place.second != 0; });
}

Losses choose_losses(const Log& log, const Replay& replay, const Choice& choice, Random& random) {
  enum Pattern { kAllButTheNewestLine, kAnyPrefixes, kOneRecentLine, kAll, kPatterns };
  constexpr std::size_t kRecentLines = 4;

  std::vector<const std::vector<std::size_t>*> lines;
  for (const auto& [line, stores] : replay.at_risk()) lines.push_back(&stores);
  std::ranges::sort(lines, std::greater(), [](const auto* stores) { return stores->back(); });
  const bool returned = log.events()[choice.point - 1].kind == Kind::kReturn;
  const unsigned pattern =
      returned && choice.visit % kPatterns == kAllButTheNewestLine ? unsigned{kAll} : choice.visit % kPatterns;
  const std::size_t recent = random.below(std::min(lines.size(), kRecentLines));

  Losses losses;
  for (std::size_t age = 0; age < lines.size(); ++age) {
    const std::vector<std::size_t>& stores = *lines[age];
    std::size_t kept = 0;
    if (pattern == kAllButTheNewestLine && age == 0) kept = stores.size();
    if (pattern == kAnyPrefixes) kept = random.below(2) == 0 ? stores.size() : random.below(stores.size());
    if (pattern == kOneRecentLine) kept = age == recent ? random.below(stores.size()) : stores.size();
    if (kept < stores.size()) losses.push_back(stores[kept]);
  }
  return losses;
}

}  // namespace harness::trace
