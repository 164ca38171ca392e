#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>

#include "crash/ambush.hpp"
#include "crash/checker.hpp"
#include "crash/client.hpp"
#include "crash/plan.hpp"
#include "simulator/random.hpp"
#include "simulator/storage.hpp"

namespace harness::crash {

// One heap, from its creation through campaign.crashes crashes. Each recovery is judged by the history before it.
class Scenario {
 public:
  static constexpr std::uint64_t kMostCrashes = 12;
  static constexpr const char* kPath = "/simulated/heap";

  Scenario(const Pair& pair, const Campaign& campaign, Findings& findings);

  // Adds to the findings.
  void run();

  // Its parts. `live` runs one process, and returns whether a crash is to follow.
  bool live();
  void crash();
  bool will_lose_power() const { return loses_power_; }
  // What the latest life recovered, if that was judged sound.
  const std::optional<State>& recovered() const { return recovered_; }

 private:
  void live(const LifePlan& plan, bool last);
  std::unique_ptr<Subject> open(const LifePlan& plan, bool last);
  std::unique_ptr<Subject> open_despite_failures(const LifePlan& plan, bool last);
  void verify(Subject& subject);
  void work(Subject& subject, const LifePlan& plan);
  void close(std::unique_ptr<Subject> subject, const LifePlan& plan);
  void report(const std::string& complaint);

  const Pair& pair_;
  Campaign campaign_;
  Findings& findings_;
  simulator::Random random_;
  HeapPlan heap_;
  simulator::Storage storage_;
  Client client_;
  Ambush ambush_;
  std::uint64_t crashes_ = 0;
  bool loses_power_ = false;
  std::optional<State> recovered_;
  bool formatting_ = false;    // a device has been or is being formatted, and has not been read since
  const char* phase_ = "";     // of the current life
  std::string since_history_;  // the crashes since the client's history began
};

}  // namespace harness::crash
