#include "bench/trial/crew.hpp"

#include <fmt/format.h>

#include <stdexcept>
#include <system_error>

#include "bench/host/affinity.hpp"

namespace harness {

Crew::Crew(std::span<const unsigned> cpus, Task work, const Task& prepare) : work_(std::move(work)) {
  threads_.reserve(cpus.size());
  std::unique_lock lock(mutex_);
  try {
    for (unsigned member = 0; member < cpus.size(); ++member) {
      threads_.emplace_back([this, member, cpu = cpus[member], &prepare] { serve(member, cpu, prepare); });
    }
  } catch (const std::system_error& error) {
    failure_ = std::make_exception_ptr(std::runtime_error(
        fmt::format("cannot start {} threads: {}; use fewer, or raise ulimit -u", cpus.size(), error.what())));
  }
  changed_.wait(lock, [&] { return prepared_ == threads_.size(); });
  all_prepared_ = !failure_;
  start_ = Clock::now();
  started_ = true;
  started_.notify_all();
}

void Crew::wait_until(Clock::time_point deadline) {
  std::unique_lock lock(mutex_);
  changed_.wait_until(lock, deadline, [&] { return ended_ == threads_.size() || failure_; });
}

Crew::Clock::time_point Crew::finish() {
  threads_.clear();
  if (failure_) std::rethrow_exception(failure_);
  return end_;
}

void Crew::serve(unsigned member, unsigned cpu, const Task& prepare) {
  attempt(prepared_, [&] {
    bind_thread_to({&cpu, 1});
    if (prepare) prepare(member);
  });
  started_.wait(false);
  attempt(ended_, [&] {
    if (all_prepared_) work_(member);
  });
}

void Crew::attempt(std::size_t& arrived, const std::function<void()>& stage) {
  std::exception_ptr failure;
  try {
    stage();
  } catch (...) {
    failure = std::current_exception();
  }
  const std::lock_guard lock(mutex_);
  if (!failure_) failure_ = failure;
  end_ = Clock::now();
  ++arrived;
  changed_.notify_one();
}

}  // namespace harness
