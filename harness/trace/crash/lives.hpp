// The processes of a campaign. Each opens the index once, in the same folder.
#pragma once

#include <chrono>
#include <memory>
#include <optional>
#include <vector>

#include "trace/crash/campaign.hpp"
#include "trace/crash/process.hpp"
#include "trace/crash/replay.hpp"

namespace harness::trace {

// A life that was traced.
struct Recording {
  struct Span {
    Call call;
    Point begin;  // the first point within it
    Point end;    // the first after it
  };

  Model model_at(Point point) const;
  // The call that is running, or else the last that returned. Null before the first.
  const Span* call_at(Point point) const;

  Log log;
  Image start;
  Model model;  // at the start
  std::vector<Span> calls;
  std::vector<Point> points;  // at which it may crash
};

class Lives {
 public:
  explicit Lives(const Campaign& campaign);

  // These throw NoVerdict unless the life ends well and its log explains all that it did to the folder.
  Recording record_first(std::uint64_t seed, bool with_creation) const;
  Recording record_recovery(const Image& image, const Model& model, std::uint64_t seed) const;

  // Recovers, checks every key, works on, and checks again. In haste it may take slowness for a hang.
  std::optional<Failure> examine(const Image& image, const Model& model, std::uint64_t seed, bool in_haste = false);

  // Does the first life's work without a crash, closes the index and reopens it. Throws NoVerdict if it gives wrong
  // answers even so, or has no recovery at all. Returns any other failure.
  std::optional<Failure> control(std::uint64_t seed) const;

 private:
  struct Script;

  Recording record(const Script& script, Image image, const Model& model) const;
  Supervision supervision() const { return {campaign_.scratch + "/output", campaign_.timeout}; }
  Subject& open(Progress& progress) const;

  const Campaign& campaign_;
  std::string folder_;
  std::chrono::nanoseconds slowest_{};  // of the examinations that passed
};

}  // namespace harness::trace
