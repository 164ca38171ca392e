// The systems that are policies, and what each promises.
#pragma once

#include <string_view>

#include <competitors/flit.hpp>
#include <competitors/izraelevitz.hpp>
#include <competitors/nvtraverse.hpp>
#include <montage/policies/buffered.hpp>
#include <montage/policies/dram.hpp>
#include <montage/policies/nvm.hpp>

#include "subjects/registry.hpp"

namespace harness {

template <class ItsPolicy>
struct System {
  using Policy = ItsPolicy;

  std::string_view name;
  Traits traits;
};

inline constexpr System<montage::DramPolicy> kDram{"dram", {.has_heap = false, .runs_on_disk = true}};
inline constexpr System<montage::NvmPolicy> kNvm{"nvm", {.runs_on_disk = true}};
inline constexpr System<montage::MontagePolicy> kMontage{
    "montage", {.guarantee = Guarantee::kBuffered, .wait_free_sync = false, .runs_on_disk = true}};
inline constexpr System<montage::NbMontagePolicy> kNbMontage{"nbmontage",
                                                             {.guarantee = Guarantee::kBuffered, .runs_on_disk = true}};
inline constexpr System<competitors::IzraelevitzPolicy> kIzraelevitz{"izraelevitz", {.guarantee = Guarantee::kStrict}};
inline constexpr System<competitors::NvTraversePolicy> kNvTraverse{"nvtraverse", {.guarantee = Guarantee::kStrict}};
inline constexpr System<competitors::FlitPolicy> kFlit{"flit", {.guarantee = Guarantee::kStrict}};

// Registers Adapter<Policy> on each of the systems. An Adapter is a Subject with the constants kName and kShape, made
// from a Setup.
template <template <class Policy> class Adapter, class... Policies>
void add_pairs(Pairs& pairs, const System<Policies>&... systems) {
  const auto add = [&]<class Policy>(const System<Policy>& system) {
    Traits traits = system.traits;
    traits.shape = Adapter<Policy>::kShape;
    const auto open = [](const Setup& setup) -> std::unique_ptr<Subject> {
      return std::make_unique<Adapter<Policy>>(setup);
    };
    pairs.push_back({Adapter<Policy>::kName, system.name, traits, open});
  };
  (add(systems), ...);
}

}  // namespace harness
