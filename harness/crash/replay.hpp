#pragma once

#include <cstddef>
#include <cstdint>
#include <ctime>
#include <optional>
#include <vector>

#include "crash/checker.hpp"
#include "crash/history.hpp"
#include "crash/journal.hpp"

namespace harness::crash {

// Runs a scenario that ended in a violation again and again: to watch it, or to change what one of its crashes leaves.
class Replay {
 public:
  using Words = std::vector<std::uint64_t>;

  struct Crash {
    bool lost_power;
    Words before;  // the heap
    Words after;
    std::optional<State> recovered{};  // by the next life, if that was judged sound
  };

  enum class Result {
    kViolation,
    kCured,
    kOtherContents,  // a recovery that had been sound gave others, so what follows it shows nothing
  };

  // What `try_with` throws once it has had its share of CPU time.
  struct OutOfTime {};
  static constexpr int kSeconds = 30;

  Replay(const Pair& pair, const Campaign& campaign);

  bool is_violated() const { return violated_; }
  // Those before the violation.
  const std::vector<Crash>& crashes() const { return crashes_; }
  // The size of a line or a sector.
  std::size_t unit() const;

  // As far as the life of the violation, with `heap` in place of what the crash left.
  Result try_with(std::size_t crash, const Words& heap) const;
  // From the power failure before this crash up to it, or on to the end of its life, as if it had not come.
  std::vector<Event> events(std::size_t crash, bool defused) const;

 private:
  const Pair& pair_;
  Campaign campaign_;
  std::clock_t deadline_ = std::clock() + kSeconds * CLOCKS_PER_SEC;
  std::vector<Crash> crashes_;
  bool violated_ = false;
};

}  // namespace harness::crash
