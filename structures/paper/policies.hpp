#pragma once

#include <montage/policies/buffered.hpp>
#include <montage/policies/locked.hpp>
#include <paper/montage.hpp>
#include <paper/nbmontage.hpp>

namespace paper {

template <class System>
struct Policy : montage::BufferedPolicy<System> {
  using montage::BufferedPolicy<System>::BufferedPolicy;

  // The paper's queue takes its serial numbers from one shared counter.
  static constexpr bool kSharesSerials = true;
};

static_assert(montage::SharesSerials<Policy<NbMontage>> && montage::AllocatesToDetach<Policy<NbMontage>>);

using LockedPolicy = montage::LockedBufferedPolicy<Montage>;

}  // namespace paper
