#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include <montage/machine/machine.hpp>
#include <montage/threads/raise.hpp>

namespace montage::detail {

// A count of items to which each thread writes on a line of its own, up to 64 threads.
class StripedCount {
 public:
  StripedCount() { machine::name_lines("item count", *this); }

  // Returns how many this stripe has ever added, by which a caller can do something every so often.
  std::uint64_t add(unsigned thread, std::uint64_t items = 1) { return stripe(thread).added.fetch_add(items) + items; }
  void subtract(unsigned thread) { stripe(thread).removed.fetch_add(1); }

  // Off by at most the changes that are under way.
  std::size_t total() const {
    std::int64_t sum = 0;
    for (unsigned index = 0, end = in_use_.load(); index < end; ++index) {
      sum += static_cast<std::int64_t>(stripes_[index].added.load() - stripes_[index].removed.load());
    }
    return sum < 0 ? 0 : static_cast<std::size_t>(sum);
  }

 private:
  static constexpr unsigned kStripes = 64;

  struct alignas(machine::kLineSize) Stripe {
    machine::Atomic<std::uint64_t> added{0};
    machine::Atomic<std::uint64_t> removed{0};
  };

  Stripe& stripe(unsigned thread) {
    raise_to(in_use_, thread % kStripes + 1);
    return stripes_[thread % kStripes];
  }

  machine::Atomic<unsigned> in_use_{0};
  std::array<Stripe, kStripes> stripes_;
};

}  // namespace montage::detail
