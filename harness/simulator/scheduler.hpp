// Runs simulated threads, one at a time, on the calling thread. A seed decides who runs when. A process has one
// scheduler, for one real thread at a time.
#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

namespace simulator {

// Time is counted in steps. Every atomic access, write-back, fence and forced write begins with one, and there the
// scheduler may switch threads, park one or crash.
enum class Step { kRead, kWrite, kPersist };

struct Schedule {
  std::uint64_t seed = 0;
  unsigned burst = 1;                    // the mean number of steps between switches
  unsigned park_every = 0;               // roughly the steps between parkings, which favour writes; 0 for none
  unsigned park_length = 1;              // the longest, in steps
  unsigned timeout = 1000;               // the longest that a timed wait lasts, in steps, whatever it asked for
  std::uint64_t step_limit = 1'000'000;  // more without progress are a livelock
  unsigned store_delay = 0;              // roughly the steps for which a store waits in its buffer
  // Each thread has a clock in nanoseconds, and whichever is furthest behind runs next. DRAM is packed, not checked.
  bool own_cores = false;

  // One of the many strategies that the crash checker mixes.
  static Schedule varied(std::uint64_t seed);
};

enum class Ending { kFinished, kCrashed, kDeadlock, kLivelock, kFault, kUnsupported };

struct Outcome {
  Ending ending = Ending::kFinished;
  std::string message;  // empty if it finished or crashed
  std::uint64_t steps = 0;
};

// Runs `main` as the first thread, until it returns or the run ends otherwise. Threads that remain are abandoned.
// A fatal signal, a failed assertion or an exception that leaves a thread ends the run as kFault.
Outcome run(const Schedule& schedule, const std::function<void()>& main);

// The rest is for simulated threads.

void step(Step kind);
// By the calling thread so far.
std::uint64_t own_steps();
// Numbers a run's threads in the order of their creation, from 0.
unsigned thread_number();
// It takes no step.
bool has_ended(unsigned number);

// Whether this is a run with Schedule::own_cores. In any other, the time is always 0, and spending it does nothing.
bool has_own_core();
std::chrono::nanoseconds now();
void spend(std::chrono::nanoseconds time);

// Destroys the calling thread's per_thread objects, as its end does.
void end_thread_locals();

// One of a finite number of tasks is done, so the count towards Schedule::step_limit begins again.
void note_progress();

[[noreturn]] void crash();
// Crashes in place of the `steps`th step from now, counting only those of kind `least` or later. 0 calls it off.
void crash_after(unsigned steps, Step least = Step::kRead);
[[noreturn]] void fail(std::string_view message);
// The code does something that cannot be simulated, which is no fault of its own.
[[noreturn]] void give_up(std::string_view message);
// Parks the calling thread at its `steps`th step from now.
void park_after(unsigned steps);

// Whichever thread takes the `steps`th step from now, or the next step that is not the first thread's, stops for good.
void freeze_after(unsigned steps);
// That thread's number, or 0 while there is none.
unsigned frozen_thread();

// What simulator/threads.hpp is made from.
namespace detail {

struct Object {
  virtual ~Object() = default;
};

struct Task : Object {
  virtual void run() = 0;
  bool done = false;  // sleep on the task to wait for this
};

void spawn(Task& task);
// Sleeps until wake(channel), and returns true, or until the time is up, if there is a limit.
bool sleep_on(const void* channel, std::optional<std::chrono::nanoseconds> deadline = {});
// Those that have slept longest.
inline constexpr unsigned kAll = ~0U;
void wake(const void* channel, unsigned sleepers = kAll);
// Lets others run, for longer each time that the thread does so without writing in between.
void back_off();
// Invites the scheduler to park the calling thread.
void offer_to_park();

// The calling thread's object of this kind, made on first use and destroyed when the thread ends.
using Maker = std::unique_ptr<Object> (*)();
Object& local(Maker make);

// The calling thread's mark of failures::Spared.
bool& is_spared();

}  // namespace detail
}  // namespace simulator
