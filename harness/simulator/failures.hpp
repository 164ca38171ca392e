// Makes allocations and thread starts fail in a simulated run, as they do when a process meets its limits:
//
//   for (unsigned nth = 1;; ++nth) {
//     simulator::failures::arm({.nth = nth});
//     try { map.put(key, value); } catch (const std::bad_alloc&) { /* check that nothing has changed */ }
//     if (!simulator::failures::disarm()) break;  // the call made fewer than nth
//   }
#pragma once

#include <cstdint>

namespace simulator::failures {

// A set of threads, with a bit for each thread_number(). The last bit stands for all higher numbers too.
using Threads = std::uint64_t;
inline constexpr Threads kAllThreads = ~Threads{0};
Threads this_thread();

enum class Kind {
  kAllocation,   // operator new and map_dram throw std::bad_alloc
  kThreadStart,  // machine::Thread throws montage::Error
  kEither,
};

struct Plan {
  unsigned nth = 1;
  bool from_then_on = false;  // every later one fails too
  Kind kind = Kind::kEither;
  Threads threads = kAllThreads;  // what the others do neither counts nor fails
};

// Counts from now, in place of any earlier plan. The end of the run disarms it.
void arm(const Plan& plan);
// Returns whether anything failed since `arm`.
bool disarm();
// How many have failed since `arm`. It keeps its value after `disarm`, and after the run.
unsigned count();

// While one lives, what the calling thread does neither counts nor fails. It is for a test's own bookkeeping, within
// which Spared(false) exposes the code under test again.
class Spared {
 public:
  explicit Spared(bool spared = true);
  Spared(const Spared&) = delete;
  Spared& operator=(const Spared&) = delete;
  ~Spared();

 private:
  bool was_spared_;
};

// For the simulator: counts one, and returns whether it is to fail.
bool strikes(Kind kind);

}  // namespace simulator::failures
