// The crash checker as a library. Link montage_crash, and pass a Pair whose code is built on Montage::simulated.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>

#include "subjects/registry.hpp"

namespace harness::crash {

struct Campaign {
  static constexpr unsigned kMostThreads = 16;
  static constexpr unsigned kMostItems = 48;
  static constexpr unsigned kLeastValueSize = 8;  // so that there are enough distinct values

  std::uint64_t crashes = 1000;
  std::uint64_t seed = 1;
  bool on_disk = false;
  bool process_crashes = true;  // among the power failures
  std::string drop{};           // a write-back, fence or forced write to leave out
  // 0 lets each of these vary.
  unsigned threads = 0;     // the most that work at one time
  unsigned items = 0;       // a map's keys, or the greatest length of a queue
  unsigned value_size = 0;  // the largest
  std::size_t heap_size = 0;
  bool transactions = false;  // among the calls
  bool compact = false;       // the same
  bool failures = false;      // of allocations and thread starts
};

struct Findings {
  std::uint64_t crashes = 0;        // that a recovery followed
  std::uint64_t undecided = 0;      // recoveries whose history was too tangled to judge
  std::uint64_t times_dropped = 0;  // how often Campaign::drop came up
  std::string violation{};          // the first, in several lines, or empty
  Campaign replay{};                // one that goes straight to that violation
  std::uint64_t additions = 0;      // inserts, puts and pushes that stored an item
  std::uint64_t removals = 0;       // removes and pops that found one
  std::uint64_t refusals = 0;       // updates that found the heap full
  bool did_too_little = false;      // the violation is that the run shows nothing
  std::uint64_t commits = 0;        // of transactions
  std::uint64_t rollbacks = 0;      // runs of a body that did not commit
  std::uint64_t compactions = 0;    // that returned
  std::uint64_t failures = 0;       // allocations and thread starts that failed
};

// Crashes the pair again and again, until the count is reached or it breaks its guarantee. A run in which few
// updates succeed is a violation too. Throws std::invalid_argument if the pair has no guarantee to break.
Findings check(const Pair& pair, const Campaign& campaign);

// Names the lost stores that the violation needs, where they were made and what they lacked, in lines that begin with
// "cause:". It replays the violation some dozens of times. Empty if there is no violation to replay.
std::string cause_of(const Pair& pair, const Findings& findings);

// All of montage-crash's `main`, for a program with pairs of its own. `find` resolves --structure and --system.
int run_command(int argc, char** argv, const std::string& command,
                const Pair& (*find)(std::string_view structure, std::string_view system));

}  // namespace harness::crash
