#pragma once

#include <array>
#include <atomic>
#include <cstdint>

#include <competitors/dali/epochs.hpp>

namespace competitors::dali {

// From the start of the heap; 0 for none.
using Offset = std::uint64_t;

// Which of a bucket's three pointers is the head as of its last update's epoch, of the one before, and of the one
// before that.
struct Roles {
  friend bool operator==(Roles, Roles) = default;

  unsigned active = 0;
  unsigned in_flight = 1;  // null if that epoch had no update
  unsigned committed = 2;
};

// Three rotating head pointers and their status. They share a line, so they persist in the order of the stores.
class alignas(machine::kLineSize / 2) Bucket {
 public:
  Roles roles() const {
    const auto status = static_cast<unsigned>(status_.load(std::memory_order_relaxed));
    return {status & 3, status >> 2 & 3, status >> 4 & 3};
  }
  Epoch epoch() const { return status_.load(std::memory_order_relaxed) >> kRoleBits; }
  Offset pointer(unsigned index) const { return pointers_[index].load(std::memory_order_relaxed); }

  // The newest head that no crash has undone.
  Offset head(const Failures& failures) const {
    if (!failures.include(epoch())) return pointer(roles().active);
    return pointer(in_flight_failed(failures) ? roles().committed : roles().in_flight);
  }

  // A crash after any of the stores, in `now` or the next epoch, finds the head as of the last committed epoch.
  void set_head(Offset head, Epoch now, const Failures& failures) {
    Roles next = roles();
    if (epoch() != now) {
      next = rotated(now, failures);
      if (epoch() != now - 1 || failures.include(epoch())) store(pointers_[next.in_flight], 0);
      store(status_, status_of(next, now));
    }
    store(pointers_[next.active], head);
  }

  // Makes this the head whatever fails. The bucket's last epoch is committed or has failed.
  void fix_head(Offset head) {
    for (auto& pointer : pointers_) store(pointer, head);
  }

 private:
  static constexpr unsigned kRoleBits = 6;

  static constexpr std::uint64_t status_of(Roles roles, Epoch epoch) {
    return epoch << kRoleBits | roles.committed << 4 | roles.in_flight << 2 | roles.active;
  }

  // Releasing keeps the compiler to program order.
  static void store(machine::Atomic<std::uint64_t>& word, std::uint64_t value) {
    word.store(value, std::memory_order_release);
  }

  bool in_flight_failed(const Failures& failures) const {
    return pointer(roles().in_flight) == 0 || failures.include(epoch() - 1);
  }

  Roles rotated(Epoch now, const Failures& failures) const {
    const auto [a, f, c] = roles();
    if (failures.include(epoch())) return in_flight_failed(failures) ? Roles{a, f, c} : Roles{a, c, f};
    if (epoch() < now - 1) return {c, f, a};
    return in_flight_failed(failures) ? Roles{f, a, c} : Roles{c, a, f};
  }

  machine::Atomic<std::uint64_t> status_{status_of({}, 0)};
  std::array<machine::Atomic<Offset>, 3> pointers_{};
};

}  // namespace competitors::dali
