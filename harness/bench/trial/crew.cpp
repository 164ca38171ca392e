#include "bench/trial/crew.hpp"

#include <fmt/format.h>

#include <stdexcept>
#include <system_error>
#include <utility>

#include "bench/host/affinity.hpp"

namespace harness {

Crew::Crew(std::span<const unsigned> cpus) {
  try {
    for (unsigned member = 0; member < cpus.size(); ++member) threads_.emplace_back([this, member] { serve(member); });
    run([&](unsigned member) { bind_thread_to(cpus.subspan(member, 1)); });
  } catch (const std::system_error& error) {
    dismiss();
    throw std::runtime_error(
        fmt::format("cannot start {} threads: {}; use fewer, or raise ulimit -u", cpus.size(), error.what()));
  } catch (...) {
    dismiss();
    throw;
  }
}

Crew::~Crew() { dismiss(); }

Crew::Clock::time_point Crew::start(Task task) {
  task_ = std::move(task);
  ended_ = 0;
  const Clock::time_point now = Clock::now();
  ++round_;
  round_.notify_all();
  return now;
}

void Crew::wait_until(Clock::time_point deadline) {
  std::unique_lock lock(mutex_);
  changed_.wait_until(lock, deadline, [&] { return ended_ == size() || failure_; });
}

Crew::Clock::time_point Crew::finish() {
  std::unique_lock lock(mutex_);
  changed_.wait(lock, [&] { return ended_ == size(); });
  if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
  return end_;
}

void Crew::serve(unsigned member) {
  for (unsigned served = 0;; ++served) {
    round_.wait(served);
    if (!task_) return;
    std::exception_ptr failure;
    try {
      task_(member);
    } catch (...) {
      failure = std::current_exception();
    }
    const std::lock_guard lock(mutex_);
    if (!failure_) failure_ = std::move(failure);
    end_ = Clock::now();
    ++ended_;
    changed_.notify_one();
  }
}

void Crew::dismiss() {
  start({});
  threads_.clear();
}

}  // namespace harness
