// For a program that lists its pairs by hand. Each system is defined in systems/.
#pragma once

#include <competitors/flit.hpp>
#include <competitors/izraelevitz.hpp>
#include <competitors/nvtraverse.hpp>
#include <montage/policies/buffered.hpp>
#include <montage/policies/dram.hpp>
#include <montage/policies/nvm.hpp>

#include "subjects/registry.hpp"

namespace harness {

extern const System<montage::DramPolicy> kDram;
extern const System<montage::NvmPolicy> kNvm;
extern const System<montage::MontagePolicy> kMontage;
extern const System<montage::NbMontagePolicy> kNbMontage;
extern const System<competitors::IzraelevitzPolicy> kIzraelevitz;
extern const System<competitors::NvTraversePolicy> kNvTraverse;
extern const System<competitors::FlitPolicy> kFlit;

// Appends Adapter<Policy> on each of the systems. An Adapter is a Subject with the constants kName and kShape, made
// from a Setup.
template <template <class Policy> class Adapter, class... Policies>
void add_pairs(Pairs& pairs, const System<Policies>&... systems) {
  const auto add = [&]<class Policy>(const System<Policy>& system) {
    using Its = Adapter<Policy>;
    static constexpr Structure kAbout{
        .name = Its::kName, .label = Its::kName, .shape = Its::kShape, .has_buckets = Its::kShape == Shape::kMap};
    pairs.push_back(pair_of<Its>(kAbout, system).front());
  };
  (add(systems), ...);
}

}  // namespace harness
