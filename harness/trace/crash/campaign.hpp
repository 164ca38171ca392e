// Tests an index against power failures, from a log of its stores, write-backs and fences.
#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <set>
#include <stdexcept>
#include <string>

#include "subjects/subject.hpp"
#include "trace/crash/client.hpp"

namespace harness::trace {

struct Campaign {
  std::string scratch;           // an empty folder
  std::function<void()> load{};  // runs first in each process, and loads all the code
  // Makes the index in that folder, or recovers the one that is there.
  std::function<std::unique_ptr<Subject>(const std::string& folder)> open{};
  Habits habits{};
  std::uint64_t prefill = 0;
  std::uint64_t operations = 0;  // in each log
  std::uint64_t crashes = 0;
  std::uint64_t seed = 0;
  std::chrono::nanoseconds timeout{};  // of one call
};

inline constexpr std::uint64_t kMostCalls = 16'000'000;  // of the prefill, and likewise of a log

struct Findings {
  std::uint64_t crashes = 0;
  std::uint64_t crashes_in_recovery = 0;
  std::uint64_t undecided = 0;
  std::uint64_t places = 0;  // in the code, by their callers too, at which a crash could fall
  std::uint64_t places_crashed = 0;
  bool creation_traced = false;  // or else all that the creation and the prefill stored counts as durable
  std::set<std::string> caveats;
  std::string violation;  // whole lines; the campaign ends at the first
};

// It cannot tell whether the index is correct. The message says why.
struct NoVerdict : std::invalid_argument {
  explicit NoVerdict(const std::string& reason, std::string more = {})
      : std::invalid_argument(reason), details(std::move(more)) {}

  std::string details;  // whole lines
};

// The index keeps its data elsewhere than in its pool, which no other way of tracing would change.
struct MisplacedPool : NoVerdict {
  using NoVerdict::NoVerdict;
};

// The process must have no other thread.
Findings check(const Campaign& campaign);

}  // namespace harness::trace
