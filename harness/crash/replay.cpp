#include "crash/replay.hpp"

#include <cstring>

#include "crash/scenario.hpp"
#include "simulator/storage.hpp"

namespace harness::crash {
namespace {

using simulator::Storage;

Replay::Words read_heap() {
  const std::span<const std::byte> bytes = Storage::current().contents(Scenario::kPath);
  Replay::Words words(bytes.size() / Event::kWord);
  if (!words.empty()) std::memcpy(words.data(), bytes.data(), words.size() * Event::kWord);
  return words;
}

// Durably, where it differs.
void write_heap(Replay::Words words) {
  const Replay::Words old = read_heap();
  words.resize(old.size() + Storage::kSectorSize / Event::kWord);  // the last unit is read whole
  simulator::Image& image = Storage::current().find(Scenario::kPath)->image;
  for (std::size_t word = 0; word < old.size(); ++word) {
    if (words[word] == old[word]) continue;
    const simulator::Image::Units unit = image.units_under(word * Event::kWord, Event::kWord);
    image.notice(reinterpret_cast<const std::byte*>(words.data()), unit);
    image.persist(unit.begin, image.now(), 0);
  }
}

}  // namespace

Replay::Replay(const Pair& pair, const Campaign& campaign) : pair_(pair), campaign_(campaign) {
  Findings findings;
  Scenario scenario(pair_, campaign_, findings);
  for (bool goes_on = scenario.live(); goes_on;) {
    Crash& crash = crashes_.emplace_back(Crash{scenario.will_lose_power(), read_heap(), {}});
    scenario.crash();
    crash.after = read_heap();
    goes_on = scenario.live();
    crash.recovered = scenario.recovered();
  }
  violated_ = !findings.violation.empty();
}

std::size_t Replay::unit() const { return campaign_.on_disk ? Storage::kSectorSize : montage::machine::kLineSize; }

Replay::Result Replay::try_with(std::size_t crash, const Words& heap) const {
  if (std::clock() > deadline_) throw OutOfTime();
  Findings findings;
  Scenario scenario(pair_, campaign_, findings);
  scenario.live();
  for (std::size_t next = 0; next < crashes_.size() && findings.violation.empty(); ++next) {
    scenario.crash();
    if (next == crash) write_heap(heap);
    scenario.live();
    if (crashes_[next].recovered && scenario.recovered() != crashes_[next].recovered) return Result::kOtherContents;
  }
  return findings.violation.empty() ? Result::kCured : Result::kViolation;
}

std::vector<Event> Replay::events(std::size_t crash, bool defused) const {
  Findings findings;
  Scenario scenario(pair_, campaign_, findings);
  std::optional<Journal> journal;
  std::size_t first = crash;
  while (first != 0 && !crashes_[first - 1].lost_power) --first;
  for (std::size_t life = 0;; ++life) {
    if (life == first) journal.emplace(Scenario::kPath, unit());
    if (journal) journal->begin_life();
    if (life == crash) journal->defuses = defused;
    scenario.live();
    if (life == crash) return journal->events();
    scenario.crash();
  }
}

}  // namespace harness::crash
