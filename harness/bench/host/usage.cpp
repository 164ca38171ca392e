#include "bench/host/usage.hpp"

#include <linux/perf_event.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <ctime>
#include <fstream>

namespace harness {
namespace {

using std::chrono::nanoseconds;

nanoseconds time_on(clockid_t clock) {
  timespec time{};
  clock_gettime(clock, &time);
  return std::chrono::seconds(time.tv_sec) + nanoseconds(time.tv_nsec);
}

// Zero if the kernel does not keep it.
nanoseconds time_in_run_queue() {
  std::int64_t running = 0;
  std::int64_t queued = 0;
  std::ifstream("/proc/thread-self/schedstat") >> running >> queued;
  return nanoseconds(queued);
}

}  // namespace

EventCounter::EventCounter(std::uint32_t type, std::uint64_t event) {
  perf_event_attr request{};
  request.size = sizeof request;
  request.type = type;
  request.config = event;
  request.read_format = PERF_FORMAT_TOTAL_TIME_ENABLED | PERF_FORMAT_TOTAL_TIME_RUNNING;
  request.exclude_kernel = request.exclude_hv = 1;  // which takes no privilege
  descriptor_ = static_cast<int>(syscall(SYS_perf_event_open, &request, 0, -1, -1, PERF_FLAG_FD_CLOEXEC));
}

EventCounter::~EventCounter() {
  if (descriptor_ >= 0) close(descriptor_);
}

EventCounter::Reading EventCounter::read() const {
  Reading reading{};
  return descriptor_ >= 0 && ::read(descriptor_, &reading, sizeof reading) == sizeof reading ? reading : Reading{};
}

std::optional<double> EventCounter::count() const {
  const Reading now = read();
  if (now.running <= start_.running) return std::nullopt;
  return static_cast<double>(now.count - start_.count) * static_cast<double>(now.enabled - start_.enabled) /
         static_cast<double>(now.running - start_.running);
}

Usage& Usage::operator+=(const Usage& other) {
  wall += other.wall;
  cpu += other.cpu;
  waited += other.waited;
  for (std::size_t index = 0; index < events.size(); ++index) {
    std::optional<double>& sum = events[index];
    sum = sum && other.events[index] ? std::optional(*sum + *other.events[index]) : std::nullopt;
  }
  return *this;
}

UsageMeter::UsageMeter()
    : counters_{{{PERF_TYPE_HARDWARE, PERF_COUNT_HW_CPU_CYCLES},
                 {PERF_TYPE_HARDWARE, PERF_COUNT_HW_INSTRUCTIONS},
                 {PERF_TYPE_HARDWARE, PERF_COUNT_HW_CACHE_MISSES}}} {
  read();  // the first time is slow
}

UsageMeter::Reading UsageMeter::read() {
  const nanoseconds queued = time_in_run_queue();
  rusage usage{};
  getrusage(RUSAGE_THREAD, &usage);
  return {std::chrono::steady_clock::now(), time_on(CLOCK_THREAD_CPUTIME_ID), queued, usage.ru_nvcsw};
}

void UsageMeter::start(std::chrono::steady_clock::time_point ready) {
  start_ = read();
  late_ = start_.time - ready;
  for (EventCounter& counter : counters_) counter.start();
}

Usage UsageMeter::stop() const {
  Usage usage{.events = {counters_[0].count(), counters_[1].count(), counters_[2].count()}};
  const Reading now = read();
  usage.wall = late_ + (now.time - start_.time);
  usage.cpu = std::min(now.cpu - start_.cpu, usage.wall);
  // A thread that never slept waited whenever it did not run, which includes what a hypervisor took.
  usage.waited = now.sleeps == start_.sleeps ? usage.wall - usage.cpu : late_ + now.queued - start_.queued;
  return usage;
}

nanoseconds process_cpu_time() { return time_on(CLOCK_PROCESS_CPUTIME_ID); }

bool is_starved(const Usage& workers, nanoseconds own_threads, nanoseconds elapsed, std::size_t cpus) {
  constexpr std::chrono::milliseconds kWakingUp{2};
  const auto count = static_cast<std::int64_t>(cpus);
  const nanoseconds taken = std::min(workers.waited, elapsed * count - workers.cpu) - own_threads;
  return taken / count > std::max<nanoseconds>(elapsed / 10, kWakingUp);
}

}  // namespace harness
