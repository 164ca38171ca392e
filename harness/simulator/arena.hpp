// The simulated machine's DRAM. Linking the simulator replaces operator new, which serves simulated threads from an
// arena. A crash abandons their stacks without unwinding, and the next run starts with the arena empty.
#pragma once

#include <cstddef>

namespace simulator {

// While one lives, operator new gives ordinary memory, which outlasts the run. It must not span a step.
class OutsideArena {
 public:
  OutsideArena();
  OutsideArena(const OutsideArena&) = delete;
  OutsideArena& operator=(const OutsideArena&) = delete;
  ~OutsideArena();

 private:
  bool was_inside_;
};

namespace arena {

enum class Use {
  kPoison,  // freed memory stays poisoned, which brings out late accesses
  kReuse,   // it is used again at once, which brings out ABA faults
  kPack,    // nothing is checked: see packed_arena.hpp
};

void open(Use use);
void close();
// What this run has allocated and not freed, unless it packs. A thread keeps its per_thread objects until it ends.
std::size_t live_bytes();
// Only what was asked for with no alignment. That leaves out a NodePool's nodes, which a real pool frees all at once.
std::size_t live_unaligned_bytes();
bool is_freed(const void* address);

}  // namespace arena
}  // namespace simulator
