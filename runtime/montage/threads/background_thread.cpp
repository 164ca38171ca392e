#include <montage/threads/background_thread.hpp>

#include <cstdint>
#include <exception>
#include <mutex>
#include <utility>

#include <montage/error.hpp>
#include <montage/threads/raise.hpp>

namespace montage::detail {

class BackgroundThread::Running {
 public:
  Running(std::chrono::nanoseconds period, std::function<void()> work, const Progress* progress,
          std::chrono::microseconds patience)
      : progress_(progress),
        asked_(patience),
        answered_(patience),
        thread_([this, period, work = std::move(work)] { run(period, work); }) {
    machine::name_lines("handshake with the background thread", *this);
  }

  ~Running() {
    stopping_.store(true);
    asked_.notify_all();
  }

  void await(std::uint64_t goal) {
    if (progress() >= goal) return;
    const std::uint64_t earlier_failures = failures_.load();
    raise_to(requested_, goal);
    asked_.notify_all();
    answered_.wait([&] { return progress() >= goal || failures_.load() != earlier_failures || gave_up_.load(); });
    if (progress() >= goal) return;
    const std::lock_guard lock(failure_mutex_);
    std::rethrow_exception(failure_);
  }

 private:
  std::uint64_t progress() const { return progress_ != nullptr ? progress_->load() : 0; }

  void run(std::chrono::nanoseconds period, const std::function<void()>& work) {
    while (!gave_up_.load()) {
      asked_.wait([this] { return stopping_.load() || requested_.load() > progress(); }, period);
      if (stopping_.load()) return;
      try {
        work();
      } catch (const WriteFailed&) {  // the heap remembers it, and the next sync reports it
        fail_requests();
        gave_up_.store(true);
      } catch (...) {  // it may pass, so the next period or request tries again
        fail_requests();
      }
      answered_.notify_all();
    }
  }

  void fail_requests() {
    const std::lock_guard lock(failure_mutex_);
    failure_ = std::current_exception();
    requested_.store(0);  // before the count, so that whoever loses a request sees that change
    failures_.fetch_add(1);
  }

  const Progress* progress_;
  machine::Atomic<std::uint64_t> requested_{0};
  machine::Atomic<bool> stopping_{false};
  machine::Atomic<bool> gave_up_{false};
  machine::Atomic<std::uint64_t> failures_{0};
  machine::Mutex failure_mutex_;
  std::exception_ptr failure_;  // the last
  machine::Signal asked_;
  machine::Signal answered_;
  machine::Thread thread_;
};

BackgroundThread::BackgroundThread(std::chrono::nanoseconds period, std::function<void()> work,
                                   const Progress* progress, std::chrono::microseconds patience)
    : running_(new Running(period, std::move(work), progress, patience)) {}

BackgroundThread::~BackgroundThread() = default;

void BackgroundThread::await(std::uint64_t goal) { running_->await(goal); }

}  // namespace montage::detail
