// What a power failure may leave at each point of a log, by the rules of the hardware. A store is durable once its line
// has been written back and that thread has fenced. Of a line's other stores, any prefix may have persisted.
#pragma once

#include <cstddef>
#include <map>
#include <string>
#include <vector>

#include "trace/crash/image.hpp"
#include "trace/folder.hpp"
#include "trace/log.hpp"

namespace harness::trace {

// A moment in a log: the number of events before it.
using Point = std::size_t;

// The numbers of events. Each is the first store that its line loses.
using Losses = std::vector<std::size_t>;

class Replay {
 public:
  // For each line, the stores that may be lost, in the order in which they persist.
  using AtRisk = std::map<Location, std::vector<std::size_t>>;

  // `start` is the folder as it was when the log began.
  Replay(const Log& log, const Image& start);

  // Forwards only.
  Replay& advance(Point point);

  const AtRisk& at_risk() const { return at_risk_; }
  // Stores that have not been made yet are passed over.
  Image image(const Losses& losses) const;
  // The path of a file in which a store found something that the log does not explain, if there was one.
  const std::string& changed_unseen() const { return changed_unseen_; }

 private:
  std::uint64_t inode_of(Location location) const { return log_.files()[file_of(location) - 1].inode; }
  void store(const Event& event);
  void persist(Location line, std::size_t before);
  void list(const Event& event);

  const Log& log_;
  Point point_ = 0;
  std::size_t instruction_ = 0;  // the first event of the latest store
  std::vector<Entry> entries_;
  std::map<std::uint64_t, Contents> cached_;  // by inode, with every store so far
  AtRisk at_risk_;
  std::map<std::uint16_t, std::map<Location, std::size_t>> unfenced_;  // each thread's latest write-back of each line
  std::string changed_unseen_;
};

// The points at which the folder's state is known and no instruction is half done, in ascending order.
std::vector<Point> points_in(const Log& log);

}  // namespace harness::trace
