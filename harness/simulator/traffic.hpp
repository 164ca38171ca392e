#pragma once

#include <array>
#include <bitset>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "simulator/fiber.hpp"

namespace simulator {

// Follows cache lines from core to core, in a run with Schedule::own_cores. Caches never fill. A line moves when a
// thread reads what another has written since its own last access, or writes one that another holds. The thread then
// waits for it: a write for all that asked before, and a read for the writes among them.
// The seam reports its atomics and locks to the one Traffic that exists.
class Traffic {
 public:
  // The lines of one description.
  struct Kind {
    std::string what;
    std::uint64_t lines = 0;
    std::uint64_t transfers = 0;
    std::uint64_t hottest = 0;  // the transfers of the busiest
  };

  Traffic();
  Traffic(const Traffic&) = delete;
  Traffic& operator=(const Traffic&) = delete;
  ~Traffic();

  // Until this, lines are in no cache.
  void follow() { following_ = true; }
  void count(bool counting) { counting_ = counting; }
  // What the calling thread is doing from now on, to describe the lines without a name that it writes.
  void doing(std::string_view activity);
  // After the run. The one with the busiest line comes first.
  std::vector<Kind> kinds() const;

  // For the seam.

  // An initialization is a write for which the thread does not wait.
  enum class Access { kRead, kWrite, kInitialization };
  static void notice(const void* address, Access access);
  static void name(const char* name, const void* start, std::size_t bytes);

 private:
  using Activities = std::uint16_t;  // a bit for each of activities_

  struct Line {
    std::bitset<Fiber::kStacks> holders;
    std::chrono::nanoseconds last_arrival{0};  // of all that have asked for it
    std::chrono::nanoseconds last_write{0};
    std::uint64_t transfers = 0;
    Activities last_writer = 0;  // before its first counted transfer; 0 if it has never been written
    Activities writers = 0;      // from then to the end of the count
  };

  struct Name {
    const char* text;
    std::uintptr_t first_line;
    std::uintptr_t end_line;
  };

  Line& line_at(const void* address);
  static void fetch(Line& line, bool to_write);
  std::string without_a_name(std::uintptr_t number) const;

  std::unordered_map<std::uintptr_t, Line> lines_;
  std::vector<Name> names_;
  std::vector<std::string_view> activities_{"a background thread"};
  std::array<std::uint8_t, Fiber::kStacks> doing_{};
  bool following_ = false;
  bool counting_ = false;
};

}  // namespace simulator
