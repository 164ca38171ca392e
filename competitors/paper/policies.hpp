#pragma once

#include <competitors/paper/montage.hpp>
#include <competitors/paper/nbmontage.hpp>
#include <montage/policies/buffered.hpp>
#include <montage/policies/locked.hpp>

namespace competitors::paper {

template <class System>
struct Policy : montage::BufferedPolicy<System> {
  using montage::BufferedPolicy<System>::BufferedPolicy;

  // The paper's queue takes its serial numbers from one shared counter.
  static constexpr bool kSharesSerials = true;
};

using LockedPolicy = montage::LockedBufferedPolicy<Montage>;

}  // namespace competitors::paper
