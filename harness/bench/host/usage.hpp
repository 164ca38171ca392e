// What threads got of the machine while they worked.
#pragma once

#include <array>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <optional>

namespace harness {

// One of the kernel's counters of the calling thread's events in user mode.
class EventCounter {
 public:
  // As perf_event_open names them.
  EventCounter(std::uint32_t type, std::uint64_t event);
  EventCounter(const EventCounter&) = delete;
  EventCounter& operator=(const EventCounter&) = delete;
  ~EventCounter();

  void start() { start_ = read(); }
  // Since `start`, scaled up if it had to share the hardware. Empty if the kernel or the processor gives none.
  std::optional<double> count() const;

 private:
  struct Reading {
    std::uint64_t count, enabled, running;
  };

  Reading read() const;

  int descriptor_;
  Reading start_{};
};

struct Usage {
  std::chrono::nanoseconds wall{};
  std::chrono::nanoseconds cpu{};
  std::chrono::nanoseconds waited{};  // ready to run, while something else had the CPU
  // Cycles, instructions and misses in the last cache. Each is empty unless every thread had it.
  std::array<std::optional<double>, 3> events{0, 0, 0};

  Usage& operator+=(const Usage& other);
};

// Of the thread that makes it, which alone may use it.
class UsageMeter {
 public:
  UsageMeter();

  // The thread has been ready to run since `ready`.
  void start(std::chrono::steady_clock::time_point ready);
  Usage stop() const;

 private:
  struct Reading {
    std::chrono::steady_clock::time_point time;
    std::chrono::nanoseconds cpu;
    std::chrono::nanoseconds queued;
    long sleeps;
  };

  static Reading read();

  std::array<EventCounter, 3> counters_;
  Reading start_{};
  std::chrono::nanoseconds late_{};
};

std::chrono::nanoseconds process_cpu_time();

// Whether other programs took more than a tenth of the time of the workers' `cpus`. Time in which a worker slept, or
// waited for another worker or for `own_threads`, the CPU time of this process's other threads there, does not count.
bool is_starved(const Usage& workers, std::chrono::nanoseconds own_threads, std::chrono::nanoseconds elapsed,
                std::size_t cpus);

}  // namespace harness
