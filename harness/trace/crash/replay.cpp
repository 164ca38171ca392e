#include "trace/crash/replay.hpp"

#include <algorithm>

#include "bench/workload/random.hpp"

namespace harness::trace {

Replay::Replay(const Log& log, const Image& start) : log_(log) {
  list(log.events().front());
  for (const Entry& entry : entries_) {
    if (const auto file = start.files.find(entry.name); file != start.files.end()) {
      cached_[entry.inode] = file->second.contents;
    }
  }
}

Replay& Replay::advance(Point point) {
  for (; point_ < point; ++point_) {
    const Event& event = log_.events()[point_];
    const Location line = line_of(event.location);
    if (event.changes()) store(event);
    if (event.kind == Kind::kWriteBack || event.kind == Kind::kStream) unfenced_[event.thread][line] = point_;
    if (event.kind == Kind::kFlush) persist(line, point_);
    if (event.kind == Kind::kFiles) list(event);
    if (event.fences()) {
      for (const auto& [its_line, write_back] : unfenced_[event.thread]) persist(its_line, write_back + 1);
      unfenced_.erase(event.thread);
    }
    if (event.kind != Kind::kSync) continue;
    const Location end = (event.location + event.after + kPage - 1) / kPage * kPage;
    if (event.after == 0) at_risk_.clear();
    at_risk_.erase(at_risk_.lower_bound(line), at_risk_.lower_bound(end));
  }
  return *this;
}

void Replay::store(const Event& event) {
  if (cached_[inode_of(event.location)].exchange(offset_of(event.location), event.after) != event.before) {
    changed_unseen_ = log_.text(log_.files()[file_of(event.location) - 1].path);
  }
  if (event.joint == Joint::kNone) instruction_ = point_;
  // The words of a wide store persist in no set order, so half of those stores go backwards.
  const bool backwards = event.joint == Joint::kSameInstruction && scatter(instruction_) % 2 == 0;
  std::vector<std::size_t>& stores = at_risk_[line_of(event.location)];
  auto place = stores.end();
  while (backwards && place != stores.begin() && place[-1] >= instruction_) --place;
  stores.insert(place, point_);
}

void Replay::persist(Location line, std::size_t before) {
  const auto found = at_risk_.find(line);
  if (found == at_risk_.end()) return;
  std::erase_if(found->second, [&](std::size_t store) { return store < before; });
  if (found->second.empty()) at_risk_.erase(found);
}

// A change to the folder counts as durable at once.
void Replay::list(const Event& event) {
  entries_ = entries_in(log_.text(event.after));
  for (const Entry& entry : entries_) cached_[entry.inode].truncate(entry.size);
}

Image Replay::image(const Losses& losses) const {
  std::map<std::uint64_t, Contents> durable = cached_;
  for (const std::size_t first : losses) {
    if (first >= point_) continue;
    const std::vector<std::size_t>& stores = at_risk_.at(line_of(log_.events()[first].location));
    // A locked store persists whole.
    for (auto store = stores.rbegin(), last = std::find(store, stores.rend(), first); store != stores.rend(); ++store) {
      const Event& event = log_.events()[*store];
      durable[inode_of(event.location)].exchange(offset_of(event.location), event.before);
      if (store >= last && event.joint != Joint::kAtomic) break;
    }
  }
  Image image;
  for (const Entry& entry : entries_) {
    image.files[entry.name] = {entry.inode == 0, entry.size, std::move(durable[entry.inode])};
  }
  return image;
}

std::vector<Point> points_in(const Log& log) {
  const auto events = log.events();
  std::vector<Point> points;
  for (Point point = 1; point <= events.size(); ++point) {
    if (const Event& last = events[point - 1]; last.kind == Kind::kFiles) {
      points.erase(std::ranges::upper_bound(points, last.before), points.end());
    }
    if (point == events.size() || events[point].joint == Joint::kNone) points.push_back(point);
  }
  return points;
}

}  // namespace harness::trace
