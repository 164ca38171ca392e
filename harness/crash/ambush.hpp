#pragma once

#include <algorithm>
#include <string_view>
#include <vector>

#include "simulator/arena.hpp"
#include "simulator/random.hpp"
#include "simulator/scheduler.hpp"

namespace harness::crash {

// Crashes or parks just after a write-back, fence or forced write, the more readily the less often it has seen that
// site. Crashes spread evenly over time would seldom fall on a path that is seldom taken.
class Ambush {
 public:
  explicit Ambush(std::uint64_t seed) : random_(seed), caution_(random_.among({2U, 4U, 16U})) {}

  void on_site(std::string_view site) {
    auto known = std::ranges::find(visits_, site, &Visits::site);
    if (known == visits_.end()) {
      const simulator::OutsideArena outside;
      known = visits_.insert(known, {site, 0});
    }
    ++known->count;
    if (!armed || known->count > kFamiliar || !random_.one_in(caution_ * known->count)) return;
    if (random_.one_in(2)) {
      simulator::crash_after(random_.magnitude(8), simulator::Step::kPersist);
    } else {
      simulator::park_after(random_.magnitude(16));
    }
  }

  bool armed = false;

 private:
  static constexpr unsigned kFamiliar = 12;

  struct Visits {
    std::string_view site;
    unsigned count;
  };

  simulator::Random random_;
  unsigned caution_;
  std::vector<Visits> visits_;
};

}  // namespace harness::crash
