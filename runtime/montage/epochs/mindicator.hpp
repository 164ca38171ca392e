#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include <montage/epochs/clock.hpp>
#include <montage/machine/machine.hpp>
#include <montage/threads/per_thread.hpp>

namespace montage::detail {

// A wait-free tree that finds the threads with changes that may not be durable. A leaf holds the epoch of its thread's
// changes, or kIdle; a node holds at most the least of its children. Siblings share a cache line.
class Mindicator {
 public:
  static constexpr unsigned kFanOut = 8;

  explicit Mindicator(unsigned threads);

  // Before a thread's first attempt in `epoch`, when all its earlier changes are durable.
  void arrive(ThreadId thread, Epoch epoch);
  // Between a thread's attempts, when all its changes are durable. The nodes above are left to the next sweep.
  // Orders the fence that made them so before the load in sweep_leaves that passes the thread over.
  void depart(ThreadId thread) { node(0, thread).store(kIdle, std::memory_order_release); }

  // Calls make_durable(threads) on the threads that arrived in `closed` or before, a line of leaves at a time, and
  // marks them idle. It starts with those nearest `self`, so that concurrent sweeps share the work.
  template <class MakeDurable>
  void sweep(ThreadId self, Epoch closed, MakeDurable make_durable) {
    sweep_line(levels_.size() - 1, 0, self, closed, make_durable);
  }

 private:
  // An epoch above a version number, which lets a refresh tell that another has come between.
  using Node = machine::Atomic<std::uint64_t>;
  static constexpr unsigned kVersionBits = 12;
  static constexpr std::uint64_t kIdle = ~std::uint64_t{0};

  struct alignas(machine::kLineSize) Line {
    Line() {
      for (Node& node : nodes) node.store(kIdle, std::memory_order_relaxed);
    }

    std::array<Node, kFanOut> nodes;
  };

  static Epoch epoch_of(std::uint64_t node) { return node >> kVersionBits; }
  Node& node(std::size_t level, unsigned index) { return levels_[level][index / kFanOut].nodes[index % kFanOut]; }

  bool refresh(std::size_t level, unsigned index);

  template <class MakeDurable>
  void sweep_line(std::size_t level, unsigned line, ThreadId self, Epoch closed, MakeDurable& make_durable) {
    if (level == 0) return sweep_leaves(line, closed, make_durable);
    const unsigned nearest = self >> (3 * level);
    for (unsigned step = 0; step < kFanOut; ++step) {
      const unsigned index = line * kFanOut + (nearest + step) % kFanOut;
      if (epoch_of(node(level, index).load()) > closed) continue;
      sweep_line(level - 1, index, self, closed, make_durable);
      refresh(level, index);  // if this fails the node is only too low, and the next sweep mends it
    }
  }

  template <class MakeDurable>
  void sweep_leaves(unsigned line, Epoch closed, MakeDurable& make_durable) {
    std::array<ThreadId, kFanOut> lagging{};
    std::array<std::uint64_t, kFanOut> seen{};
    std::size_t count = 0;
    for (ThreadId thread = line * kFanOut; thread < (line + 1) * kFanOut; ++thread) {
      seen[count] = node(0, thread).load();
      if (epoch_of(seen[count]) <= closed) lagging[count++] = thread;
    }
    if (count == 0) return;
    make_durable(std::span<const ThreadId>(lagging.data(), count));
    // A CAS, because the owner may have arrived in a newer epoch meanwhile.
    for (std::size_t index = 0; index < count; ++index)
      node(0, lagging[index]).compare_exchange_strong(seen[index], kIdle);
  }

  std::vector<std::vector<Line>> levels_;  // leaves first; the last level is one line
};

}  // namespace montage::detail
