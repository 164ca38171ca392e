// Hints that start to fetch a cache line. They read nothing, so the address may be null or freed. These are not
// __builtin_prefetch, because GCC takes a function that holds only that for one without effect, and drops its calls.
#pragma once

namespace montage::machine {

inline void prefetch(const void* address) { asm volatile("prefetcht0 (%0)" : : "r"(address)); }

// For many lines at once: more of them can be on their way to the second level of cache than to the first.
inline void prefetch_into_l2(const void* address) { asm volatile("prefetcht1 (%0)" : : "r"(address)); }

}  // namespace montage::machine
