#include "simulator/scheduler.hpp"

#include <algorithm>
#include <array>
#include <exception>
#include <limits>
#include <stdexcept>
#include <utility>
#include <vector>

#include <montage/error.hpp>

#include "simulator/arena.hpp"
#include "simulator/costs.hpp"
#include "simulator/failures.hpp"
#include "simulator/fiber.hpp"
#include "simulator/random.hpp"
#include "simulator/store_buffers.hpp"
#include "simulator/traps.hpp"
#include "simulator/witness.hpp"

namespace simulator {
namespace {

constexpr std::uint64_t kNever = std::numeric_limits<std::uint64_t>::max();
constexpr unsigned kLongestBackOff = 256;

struct Local {
  detail::Maker make;
  detail::Object* object;
};

struct Thread {
  Fiber fiber;
  detail::Task* task = nullptr;  // null once it has ended
  unsigned number = 0;
  std::uint64_t task_number = 0;
  std::uint64_t steps = 0;
  std::uint64_t clock = 0;         // with Schedule::own_cores
  std::uint64_t park_at = kNever;  // of its own steps
  std::vector<Local>* locals = nullptr;
  unsigned back_off = 1;
  bool spared = false;
  // While it sleeps:
  const void* channel = nullptr;
  std::uint64_t alarm = kNever;
};

class Scheduler {
 public:
  Scheduler() {
    ready_.reserve(Fiber::kStacks);
    asleep_.reserve(Fiber::kStacks);
  }

  bool running() const { return current_ != nullptr; }
  bool own_cores() const { return running() && schedule_.own_cores; }
  std::uint64_t pulse() const { return running() ? harness::scatter(runs_) + steps_ : 0; }

  Thread& current() {
    if (!running()) throw std::logic_error("simulated threads exist only within simulator::run");
    return *current_;
  }

  Outcome run(const Schedule& schedule, detail::Task& main) {
    if (running()) throw std::logic_error("simulator::run does not nest");
    schedule_ = schedule;
    random_ = Random(schedule.seed);
    store_buffers::reset(schedule.seed, schedule.store_delay);
    ++runs_;
    steps_ = last_progress_ = now_ = stacks_used_ = spawned_ = crash_in_ = frozen = last_weight_ = 0;
    next_alarm_ = freeze_at_ = kNever;
    ready_.clear();
    asleep_.clear();
    refuel();
    spawn(main);
    const arena::Use checked = random_.one_in(2) ? arena::Use::kReuse : arena::Use::kPoison;
    arena::open(schedule.own_cores ? arena::Use::kPack : checked);
    host_.switch_to(choose().fiber);
    outcome_.steps = steps_;
    return std::exchange(outcome_, {});
  }

  [[noreturn]] void end(Ending ending, std::string_view message = {}) {
    arena::close();
    failures::disarm();
    store_buffers::reset(0, 0);
    if (!running()) throw std::logic_error(std::string(message));
    outcome_ = {ending, std::string(message)};
    std::exchange(current_, nullptr)->fiber.switch_to(host_);
    std::terminate();
  }

  void step(Step kind) {
    ++current_->steps;
    current_->clock += costs::kStep.count();
    ++now_;
    store_buffers::tick();
    if (++steps_ - last_progress_ > schedule_.step_limit)
      end(Ending::kLivelock, "livelock: the threads run on without finishing");
    if (crash_in_ != 0 && kind >= crash_kind_ && --crash_in_ == 0) end(Ending::kCrashed);
    if (steps_ >= freeze_at_ && current_->number != 0) return freeze();
    // The windows in which a stalled thread does harm mostly open or close with a write.
    const int weight = kind == Step::kRead ? 1 : 6;
    if (kind != Step::kRead) current_->back_off = 1;
    fuel_ -= weight + std::exchange(last_weight_, weight);
    if (fuel_ < 0 || current_->steps == current_->park_at) return park();
    if (--burst_left_ == 0) yield();
  }

  void spawn(detail::Task& task) {
    store_buffers::drain();
    std::size_t stack = 0;
    while (stack < stacks_used_ && threads_[stack].task != nullptr) ++stack;
    if (stack == Fiber::kStacks) end(Ending::kFault, "too many threads for the simulator");
    stacks_used_ = std::max(stacks_used_, stack + 1);
    threads_[stack] = {.fiber = Fiber(stack, enter), .task = &task, .number = spawned_++, .task_number = ++tasks_};
    if (running()) threads_[stack].clock = current_->clock;
    ready_.push_back(&threads_[stack]);
  }

  void spend(std::uint64_t nanoseconds) {
    ++steps_;
    current_->clock += nanoseconds;
    yield();
  }

  void note_progress() {
    last_progress_ = steps_;
    if (running()) current_->task_number = ++tasks_;
  }

  std::uint64_t in_steps(std::uint64_t steps) const { return now_ + steps; }

  // Returns whether it was woken before the alarm.
  bool sleep(const void* channel, std::uint64_t alarm) {
    Thread& self = current();
    self.channel = channel;
    self.alarm = alarm;
    next_alarm_ = std::min(next_alarm_, self.alarm);
    std::erase(ready_, &self);
    asleep_.push_back(&self);
    yield();
    return self.channel == nullptr;
  }

  void wake(const void* channel, unsigned sleepers = detail::kAll) {
    store_buffers::drain();
    rouse([&](Thread& thread) {
      if (thread.channel != channel || sleepers == 0) return false;
      --sleepers;
      thread.clock = current_->clock + costs::kWakeUp.count();
      thread.channel = nullptr;
      return true;
    });
  }

  std::uint64_t alarm_for(std::chrono::nanoseconds deadline) {
    if (schedule_.own_cores) return std::max<std::uint64_t>(deadline.count(), current_->clock);
    return in_steps(random_.between(schedule_.timeout / 4, schedule_.timeout) + 1);
  }

  void offer_to_park() {
    if (schedule_.park_every != 0 && random_.one_in(16)) park();
  }

  void crash_after(unsigned steps, Step least) {
    crash_in_ = Witness::current != nullptr && Witness::current->defuses ? 0 : steps;
    crash_kind_ = least;
  }

  void freeze_after(unsigned steps) { freeze_at_ = steps_ + steps; }

  unsigned frozen = 0;

  bool has_ended(unsigned number) const {
    return std::none_of(threads_.begin(), threads_.begin() + stacks_used_,
                        [&](const Thread& thread) { return thread.task != nullptr && thread.number == number; });
  }

 private:
  static void enter();

  [[noreturn]] void finish() {
    Thread& self = *current_;
    end_thread_locals();
    if (self.number == 0) end(Ending::kFinished);
    self.task->done = true;
    wake(std::exchange(self.task, nullptr));
    std::erase(ready_, &self);
    yield();
    std::terminate();
  }

  void refuel() {
    fuel_ = schedule_.park_every == 0 ? std::numeric_limits<std::int64_t>::max()
                                      : std::int64_t{random_.below(std::uint64_t{8} * schedule_.park_every)};
  }

  void park() {
    refuel();
    sleep(nullptr, in_steps(random_.between(1, schedule_.park_length)));
  }

  void freeze() {
    freeze_at_ = kNever;
    frozen = current_->number;
    store_buffers::drain();
    sleep(nullptr, kNever);
  }

  template <class Due>
  void rouse(Due due) {
    next_alarm_ = kNever;
    std::erase_if(asleep_, [&](Thread* thread) {
      if (!due(*thread)) {
        next_alarm_ = std::min(next_alarm_, thread->alarm);
        return false;
      }
      ready_.push_back(thread);
      return true;
    });
  }

  Thread& choose() {
    if (ready_.empty() && next_alarm_ == kNever) end(Ending::kDeadlock, "deadlock: every thread waits for another");
    current_ = schedule_.own_cores ? furthest_behind() : at_random();
    return *current_;
  }

  Thread* at_random() {
    if (ready_.empty()) now_ = std::max(now_, next_alarm_);
    if (now_ >= next_alarm_) rouse([&](const Thread& thread) { return thread.alarm <= now_; });
    burst_left_ = random_.between(1, 2 * schedule_.burst - 1);
    return ready_[random_.below(ready_.size())];
  }

  Thread* furthest_behind() {
    burst_left_ = schedule_.burst;
    Thread* last = nullptr;
    std::uint64_t least = next_alarm_;
    for (Thread* thread : ready_) {
      last = thread->clock < least ? thread : last;
      least = std::min(least, thread->clock);
    }
    if (last != nullptr) return last;
    rouse([&](Thread& thread) {
      if (thread.alarm == least) thread.clock = least;
      return thread.alarm == least;
    });
    return ready_.back();
  }

  void yield() {
    Thread& self = *current_;
    Thread& next = choose();
    if (&next != &self) self.fiber.switch_to(next.fiber);
  }

  Schedule schedule_;
  Random random_;
  Outcome outcome_;
  Fiber host_;
  Thread* current_ = nullptr;
  std::vector<Thread*> ready_;  // the current thread too
  std::vector<Thread*> asleep_;
  std::uint64_t runs_ = 0;
  std::uint64_t tasks_ = 0;
  std::uint64_t steps_ = 0;
  std::uint64_t last_progress_ = 0;
  std::uint64_t now_ = 0;  // runs ahead of steps_ when all threads sleep
  std::uint64_t next_alarm_ = kNever;
  std::uint64_t freeze_at_ = kNever;
  std::int64_t fuel_ = 0;  // until the next parking
  int last_weight_ = 0;
  unsigned burst_left_ = 0;
  unsigned crash_in_ = 0;
  Step crash_kind_ = Step::kRead;
  unsigned spawned_ = 0;
  std::size_t stacks_used_ = 0;
  std::array<Thread, Fiber::kStacks> threads_;  // by stack
};

Scheduler scheduler;

void Scheduler::enter() {
  try {
    scheduler.current_->task->run();
  } catch (...) {
    std::terminate();  // as a real thread would; the trap reports the exception
  }
  scheduler.finish();
}

}  // namespace

Schedule Schedule::varied(std::uint64_t seed) {
  Random random(seed);
  return {.seed = random.next(),
          .burst = random.among({1U, 3U, 8U, 8U, 24U, 24U, 100U, 400U}),
          .park_every = random.among({0U, 30U, 100U, 100U, 300U, 1000U}),
          .park_length = random.among({60U, 300U, 1000U, 4000U}),
          .timeout = random.among({40U, 200U, 1000U, 4000U}),
          .store_delay = random.among({0U, 4U, 40U, 400U})};
}

Outcome run(const Schedule& schedule, const std::function<void()>& main) {
  struct Main : detail::Task {
    explicit Main(const std::function<void()>& function) : body(function) {}
    void run() override { body(); }
    const std::function<void()>& body;
  } task(main);
  set_traps([] { return scheduler.pulse(); });
  return scheduler.run(schedule, task);
}

void step(Step kind) {
  if (scheduler.running()) scheduler.step(kind);
}

std::uint64_t own_steps() { return scheduler.current().steps; }
unsigned thread_number() { return scheduler.running() ? scheduler.current().number : 0; }
bool has_ended(unsigned number) { return scheduler.has_ended(number); }
bool has_own_core() { return scheduler.own_cores(); }
std::chrono::nanoseconds now() { return std::chrono::nanoseconds(has_own_core() ? scheduler.current().clock : 0); }

void spend(std::chrono::nanoseconds time) {
  if (has_own_core()) scheduler.spend(time.count());
}

void end_thread_locals() {
  auto*& locals = scheduler.current().locals;
  while (locals != nullptr && !locals->empty()) {
    const std::unique_ptr<detail::Object> last(locals->back().object);
    locals->pop_back();
  }
  delete std::exchange(locals, nullptr);
}

void note_progress() { scheduler.note_progress(); }
std::uint64_t task_number() { return scheduler.current().task_number; }
void crash() { scheduler.end(Ending::kCrashed); }
void crash_after(unsigned steps, Step least) { scheduler.crash_after(steps, least); }
void fail(std::string_view message) { scheduler.end(Ending::kFault, message); }
void give_up(std::string_view message) { scheduler.end(Ending::kUnsupported, message); }
void park_after(unsigned steps) { scheduler.current().park_at = own_steps() + steps; }
void freeze_after(unsigned steps) { scheduler.freeze_after(steps); }
unsigned frozen_thread() { return scheduler.frozen; }

namespace detail {

void spawn(Task& task) {
  scheduler.current();
  if (failures::strikes(failures::Kind::kThreadStart)) {
    const failures::Spared spared;
    throw montage::Error("cannot start a thread");
  }
  scheduler.spawn(task);
}

bool sleep_on(const void* channel, std::optional<std::chrono::nanoseconds> deadline) {
  store_buffers::drain();
  return scheduler.sleep(channel, deadline ? scheduler.alarm_for(*deadline) : kNever);
}
void wake(const void* channel, unsigned sleepers) {
  if (scheduler.running()) scheduler.wake(channel, sleepers);
}
void offer_to_park() { scheduler.offer_to_park(); }

void back_off() {
  unsigned& steps = scheduler.current().back_off;
  steps = std::min(2 * steps, kLongestBackOff);
  scheduler.step(Step::kRead);
  store_buffers::drain();
  scheduler.sleep(nullptr, scheduler.in_steps(steps));
}

Object& local(Maker make) {
  auto*& locals = scheduler.current().locals;
  if (locals != nullptr) {
    const auto found = std::ranges::find(*locals, make, &Local::make);
    if (found != locals->end()) return *found->object;
  }
  Object* object = make().release();
  const failures::Spared spared;  // a real thread has no such list
  if (locals == nullptr) locals = new std::vector<Local>;
  locals->push_back({make, object});
  return *object;
}

bool& is_spared() {
  static bool between_runs = false;
  return scheduler.running() ? scheduler.current().spared : between_runs;
}

}  // namespace detail
}  // namespace simulator
