// DRAM for a run in which it matters which objects share a line. It places them as jemalloc does with an arena for
// each thread: no headers, four sizes to each doubling, and a freed block goes to the thread that frees it.
#pragma once

#include <cstddef>
#include <span>

namespace simulator::packed_arena {

// Forgets the last run's blocks.
void clear();
void* allocate(std::size_t bytes, std::size_t alignment);
// Returns whether the object was from here.
bool release(void* object);
// Empty for an address that is not from here.
std::span<const std::byte> block_at(const void* address);

}  // namespace simulator::packed_arena
