#include <montage/epochs/advancer.hpp>

#include <string>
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
    raise_to(requested_, epoch);
    asked_.notify_all();
    answered_.wait([&] { return clock_.durable() >= epoch || failed_.load(); });
    if (clock_.durable() < epoch) throw WriteFailed(failure_);
  }

 private:
  void run(std::chrono::nanoseconds period, const std::function<void()>& advance) {
    while (!failed_.load()) {
      asked_.wait([this] { return stopping_.load() || requested_.load() > clock_.durable(); }, period);
      if (stopping_.load()) return;
      try {
        advance();
      } catch (const WriteFailed& failure) {  // the heap remembers it, and the next sync reports it
        failure_ = failure.what();
        failed_.store(true);
      }
      answered_.notify_all();
    }
  }

  const Clock& clock_;
  machine::Atomic<Epoch> requested_{0};
  machine::Atomic<bool> stopping_{false};
  machine::Atomic<bool> failed_{false};
  std::string failure_;  // written before failed_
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
