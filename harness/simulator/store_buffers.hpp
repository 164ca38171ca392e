// x86's store buffers: a store that is not sequentially consistent may stay hidden from other threads while its own
// thread goes on to load. Each thread's stores show in order. Memory always holds the newest value, and this holds the
// older one that the others still see, so that a crash or a plain access needs to know nothing of it.
#pragma once

#include <cstddef>
#include <cstdint>

namespace simulator::store_buffers {

// A store is hidden for about `delay` of its thread's steps; with 0, never.
void reset(std::uint64_t seed, unsigned delay);

// Before the calling thread overwrites these bytes.
void hide_next_store(const void* address, std::size_t bytes);
// Where the calling thread finds the value of `address`.
const void* visible(const void* address);

// Time passes for the calling thread.
void tick();
// Shows all of the calling thread's stores, as a locked instruction or a system call does.
void drain();
// Shows other threads' stores to `address`, and those before them, so that the caller can write there.
void drain_for(const void* address);

}  // namespace simulator::store_buffers
