#include <montage/epochs/advancer.hpp>

#include <cstdint>
#include <exception>
#include <mutex>
#include <utility>

#include <montage/error.hpp>
#include <montage/threads/raise.hpp>

namespace montage::detail {

class Advancer::Running {
 public:
  Running(const Clock& clock, std::chrono::nanoseconds period, std::chrono::microseconds patience,
          std::function<void()> advance)
      : clock_(clock),
        asked_(patience),
        answered_(patience),
        thread_([this, period, advance = std::move(advance)] { run(period, advance); }) {
    machine::name_lines("handshake with the background thread", *this);
  }

  ~Running() {
    stopping_.store(true);
    asked_.notify_all();
  }

  void await(Epoch epoch) {
    if (clock_.durable() >= epoch) return;
    const std::uint64_t earlier_failures = failures_.load();
    raise_to(requested_, epoch);
    asked_.notify_all();
    answered_.wait(
        [&] { return clock_.durable() >= epoch || failures_.load() != earlier_failures || gave_up_.load(); });
    if (clock_.durable() >= epoch) return;
    const std::lock_guard lock(failure_mutex_);
    std::rethrow_exception(failure_);
  }

 private:
  void run(std::chrono::nanoseconds period, const std::function<void()>& advance) {
    while (!gave_up_.load()) {
      asked_.wait([this] { return stopping_.load() || requested_.load() > clock_.durable(); }, period);
      if (stopping_.load()) return;
      try {
        advance();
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

  const Clock& clock_;
  machine::Atomic<Epoch> requested_{0};
  machine::Atomic<bool> stopping_{false};
  machine::Atomic<bool> gave_up_{false};
  machine::Atomic<std::uint64_t> failures_{0};
  machine::Mutex failure_mutex_;
  std::exception_ptr failure_;  // the last
  machine::Signal asked_;
  machine::Signal answered_;
  machine::Thread thread_;
};

Advancer::Advancer(const Clock& clock, std::chrono::nanoseconds period, std::chrono::microseconds patience,
                   std::function<void()> advance)
    : running_(new Running(clock, period, patience, std::move(advance))) {}

Advancer::~Advancer() = default;

void Advancer::await(Epoch epoch) { running_->await(epoch); }

}  // namespace montage::detail
