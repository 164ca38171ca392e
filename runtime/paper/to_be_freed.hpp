#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <vector>

#include <paper/block.hpp>

namespace paper {

// One thread's deleted blocks. A payload that is deleted in epoch e is erased in e + 2, when its anti-node is durable,
// and the anti-node an epoch later.
class ToBeFreed {
 public:
  void add(Heap& heap, ThreadId thread, Epoch now, Extent payload, Block* anti_node) {
    free_due(heap, thread, now);
    lists_[now % kTurns].push_back(payload);
    if (anti_node == nullptr) return;
    heap.note_dead(thread, sizeof(Block));
    lists_[(now + 1) % kTurns].push_back(Extent::header_of(*anti_node));
  }

  void free_due(Heap& heap, ThreadId thread, Epoch now) {
    if (now == last_) return;
    free_up_to(heap, thread, now - 2);
    last_ = now;
  }

  // For when every anti-node is known to be durable.
  void free_all(Heap& heap, ThreadId thread) { free_up_to(heap, thread, last_ + 1); }

 private:
  void free_up_to(Heap& heap, ThreadId thread, Epoch newest) {
    for (Epoch epoch = last_ - 1; epoch <= std::min(last_ + 1, newest); ++epoch) {
      if (!lists_[epoch % kTurns].empty()) free(heap, thread, lists_[epoch % kTurns]);
    }
  }

  static void free(Heap& heap, ThreadId thread, std::vector<Extent>& list) {
    constexpr std::size_t kLookAhead = 16;
    machine::Flusher& flusher = heap.flusher(thread);
    for (std::size_t index = 0; index < list.size(); ++index) {
      if (index + kLookAhead < list.size()) machine::prefetch(list[index + kLookAhead].block);
      list[index].block->erase();
    }
    for (const Extent& dead : list) flusher.write_back("paper.erase", dead.block, sizeof(Block));
    flusher.fence("paper.erase");  // a payload is durably gone before the anti-node that cancels it
    for (const Extent& dead : list) heap.free(thread, dead.block, dead.bytes);
    list.clear();
  }

  std::array<std::vector<Extent>, kTurns> lists_;  // only those of last_ - 1 to last_ + 1 hold anything
  Epoch last_ = 2;
};

}  // namespace paper
