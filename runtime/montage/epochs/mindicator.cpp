#include <montage/epochs/mindicator.hpp>

#include <algorithm>

namespace montage::detail {

Mindicator::Mindicator(unsigned threads) {
  unsigned nodes = threads;
  do {
    nodes = (nodes + kFanOut - 1) / kFanOut;
    levels_.emplace_back(nodes);
    const char* name = nodes == 1 ? "mindicator root" : levels_.size() == 1 ? "mindicator leaves" : "mindicator nodes";
    machine::name_lines(name, levels_.back().data(), nodes * sizeof(Line));
  } while (nodes > 1);
}

// Sequentially consistent, like Clock::close: either the sweep sees this arrival, or the attempt sees its epoch closed.
void Mindicator::arrive(ThreadId thread, Epoch epoch) {
  node(0, thread).store(epoch << kVersionBits);
  unsigned index = thread;
  for (std::size_t level = 1; level < levels_.size(); ++level) {
    index /= kFanOut;
    // If both fail, the refresh that beat the second one began after the first, and so saw this arrival.
    if (!refresh(level, index)) refresh(level, index);
  }
}

bool Mindicator::refresh(std::size_t level, unsigned index) {
  constexpr std::uint64_t kVersion = (1U << kVersionBits) - 1;
  std::uint64_t seen = node(level, index).load();
  std::uint64_t least = kIdle;
  for (const Node& child : levels_[level - 1][index].nodes) least = std::min(least, child.load());
  return node(level, index).compare_exchange_strong(seen, (least & ~kVersion) | ((seen + 1) & kVersion));
}

}  // namespace montage::detail
