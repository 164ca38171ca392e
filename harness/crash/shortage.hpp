#pragma once

#include <cstdint>
#include <exception>

#include <montage/error.hpp>

#include "simulator/failures.hpp"
#include "simulator/random.hpp"

namespace harness::crash {

// Spells in which a subject's allocations and thread starts fail. The checker's own threads are spared, but for the
// time that they spend in the subject.
class Shortage {
 public:
  explicit Shortage(std::uint64_t seed) : random_(seed) {}

  // One of the next `reach` fails, and as often as not all after it.
  void begin(unsigned reach) {
    end();
    earlier_ = failures();
    simulator::failures::arm({.nth = random_.one_in(2) ? random_.magnitude(reach) : random_.between(1, reach),
                              .from_then_on = random_.one_in(2)});
  }

  void end() {
    simulator::failures::disarm();
    calls_left_ = 0;
  }

  // Spells of a few calls alternate with as many calls of plenty.
  void before_call() {
    if (calls_left_ == 1) return end();
    if (calls_left_ != 0) return void(--calls_left_);
    if (!random_.one_in(3)) return;
    begin(12);
    calls_left_ = random_.between(1, 5);
  }

  // Returns false if call() threw for want of what was denied to some thread meanwhile.
  bool allows(auto call) const {
    const std::uint64_t before = failures();
    try {
      const simulator::failures::Spared exposed(false);
      call();
      return true;
    } catch (const std::exception& error) {
      if (failures() == before || !tells_of_shortage(error)) throw;
      return false;
    }
  }

  std::uint64_t failures() const { return earlier_ + simulator::failures::count(); }

 private:
  static bool tells_of_shortage(const std::exception& error) {
    return dynamic_cast<const std::bad_alloc*>(&error) != nullptr || typeid(error) == typeid(montage::Error);
  }

  simulator::Random random_;
  std::uint64_t earlier_ = -std::uint64_t{simulator::failures::count()};  // what others have counted is not ours
  unsigned calls_left_ = 0;
};

}  // namespace harness::crash
