#pragma once

#include <cstdint>

#include <montage/machine/machine.hpp>
#include <montage/threads/raise.hpp>

namespace montage::detail {

using Epoch = std::uint64_t;

// The epoch in which updates now linearize, and the last one that is durable. An epoch can be closed only once an
// update has used it. So an attempt that the clock overtakes has lost to some update, which keeps lin_CAS lock-free,
// and a sync with nothing to do writes nothing.
class alignas(2 * machine::kLineSize) Clock {
 public:
  explicit Clock(Epoch durable) : word_(unused(durable + 1)), durable_(durable) {
    machine::name_lines("epoch clock", *this);
  }

  Epoch now() const { return word_.load() >> 1; }

  // Called before an update of `epoch` can be seen, so that a sync that follows the sight of it covers it.
  void mark_used(Epoch epoch) {
    std::uint64_t expected = unused(epoch);
    if (word_.load() == expected) word_.compare_exchange_strong(expected, used(epoch));
  }

  Epoch last_used() const { return (word_.load() - 1) >> 1; }

  // Afterwards no attempt can begin to commit in `epoch`, which has been used. Returns whether this call closed it.
  bool close(Epoch epoch) {
    std::uint64_t expected = used(epoch);
    return word_.load() == expected && word_.compare_exchange_strong(expected, unused(epoch + 1));
  }

  Epoch durable() const { return durable_.load(); }
  const machine::Atomic<Epoch>& durable_word() const { return durable_; }
  void mark_durable(Epoch epoch) { raise_to(durable_, epoch); }

 private:
  static std::uint64_t unused(Epoch epoch) { return epoch << 1; }
  static std::uint64_t used(Epoch epoch) { return epoch << 1 | 1; }

  machine::Atomic<std::uint64_t> word_;
  machine::Atomic<Epoch> durable_;
};

}  // namespace montage::detail
