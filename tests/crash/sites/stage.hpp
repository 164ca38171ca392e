// Scenes: scripts for what random crashes reach too seldom, or what the oracle cannot see.
#pragma once

#include <cstdint>
#include <functional>
#include <ostream>
#include <string>
#include <string_view>
#include <vector>

#include "simulator/random.hpp"
#include "simulator/scheduler.hpp"
#include "simulator/storage.hpp"

namespace harness::crash {

enum class Crash { kOfProcess, kOfPower };

// One heap, the processes that use it in turn, and the means to stop their threads at sites. The seed decides what a
// power failure loses.
class Stage {
 public:
  static constexpr const char* kPath = "heap";

  Stage(std::uint64_t seed, const std::string& drop);

  // What went wrong first, or nothing.
  const std::string& violation() const { return violation_; }
  unsigned choose_below(unsigned bound) { return random_.below(bound); }

  // A process opens the heap, works on what `open` returns a pointer to, and crashes.
  void live(auto open, auto work, Crash crash = Crash::kOfPower) {
    run(crash, [&] {
      const auto opened = open();
      work(*opened);
      simulator::crash();
    });
  }

  // The rest is for a process. A thread arrives at a site before each call there, dropped or not.

  // Starts `action` on a new thread, and returns once some thread has stopped on the `arrival`th arrival at `site`.
  void stall(std::string_view site, std::function<void()> action, unsigned arrival = 1);
  // Has the thread that makes that arrival do `action` there, once. It replaces any earlier request.
  void on_arrival(std::string_view site, std::function<void()> action, unsigned arrival = 1);
  void crash_at(std::string_view site) { on_arrival(site, simulator::crash); }

  // Stops the calling thread until another calls `wake`.
  void sleep() { simulator::detail::sleep_on(this); }
  void wake() { simulator::detail::wake(this); }

 private:
  void run(Crash crash, const std::function<void()>& process);

  simulator::Random random_;
  simulator::Storage storage_;
  std::string violation_;
  std::string_view awaited_;
  unsigned arrivals_left_ = 0;
  std::function<void()>* action_ = nullptr;  // in the process's memory, which no destructor may touch after a crash
};

inline void require(bool condition, std::string_view complaint) {
  if (!condition) simulator::fail(complaint);
}

struct Scene {
  std::string name;
  std::function<void(Stage&)> play;
  std::vector<std::string> needs;  // without any one of these sites, some seed must end in a violation
};

inline std::ostream& operator<<(std::ostream& out, const Scene& scene) { return out << scene.name; }

std::vector<Scene> clevel_scenes();
std::vector<Scene> dali_scenes();
std::vector<Scene> friedman_scenes();
std::vector<Scene> transform_scenes();

}  // namespace harness::crash
