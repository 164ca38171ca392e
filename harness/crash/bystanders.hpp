#pragma once

#include <functional>
#include <vector>

#include <montage/machine/machine.hpp>

namespace harness::crash {

// Threads that do one thing, which attaches them to a runtime, and then idle until they are dismissed.
class Bystanders {
 public:
  // Returns once each has called `arrive`, one after another.
  Bystanders(unsigned count, const std::function<void()>& arrive) : seats_(count) {
    for (Seat& seat : seats_) {
      seat.thread = montage::machine::Thread([&arrive, &seat] {
        arrive();
        seat.change_to(Phase::kIdle);
        seat.await(Phase::kDismissed);
      });
      seat.await(Phase::kIdle);
    }
  }
  Bystanders(const Bystanders&) = delete;
  Bystanders& operator=(const Bystanders&) = delete;
  ~Bystanders() {
    for (Seat& seat : seats_) seat.change_to(Phase::kDismissed);
  }

  // Returns once that thread has ended.
  void dismiss(unsigned index) {
    seats_[index].change_to(Phase::kDismissed);
    seats_[index].thread = {};
  }

 private:
  enum class Phase { kArriving, kIdle, kDismissed };

  // Waits without a step, so that an idle thread really is idle.
  struct Seat {
    void change_to(Phase next) {
      phase = next;
      simulator::detail::wake(this);
    }

    void await(Phase wanted) const {
      while (phase < wanted) simulator::detail::sleep_on(this);
    }

    Phase phase = Phase::kArriving;
    montage::machine::Thread thread;
  };

  std::vector<Seat> seats_;
};

}  // namespace harness::crash
