// The steps from the published protocol to ours, each with one departure more than the last.
#include <montage/policies/buffered.hpp>

#include "subjects/structures/hash.hpp"

namespace harness {
namespace {

using Policy = montage::NbMontagePolicy;

struct Unstreamed : PolicyMapSubject<Policy, montage::HashTable<Policy, KeyHash>> {
  explicit Unstreamed(const Setup& setup) : MapSubject(unstreamed(setup), "hash", setup.buckets) {}

  static Setup unstreamed(Setup setup) {
    setup.options.stream_values = false;
    return setup;
  }
};

struct TwoAdvances final : Unstreamed {
  using Unstreamed::Unstreamed;

  void sync() override {
    if (!sync_has_work()) return;
    runtime().sync();
    montage::detail::Clock& clock = montage::detail::system_of(runtime()).clock();
    clock.mark_used(clock.now());  // or an epoch without updates would not be closed
    runtime().sync();
  }
};

constexpr Traits kTraits{.guarantee = Guarantee::kBuffered, .has_buffers = true, .index_in_dram = true};

constexpr System<> kStamps{.name = "step1-stamps",
                           .traits = kTraits,
                           .look = {.label = "Step 1: stamps, 8-byte words",
                                    .colour = "#AA4499",
                                    .marker = "6 1 0",
                                    .rank = 41,
                                    .note = "our nbMontage without streaming, and with a second advance in each sync"}};

constexpr System<> kFrontier{.name = "step2-frontier",
                             .traits = kTraits,
                             .look = {.label = "Step 2: one advance",
                                      .colour = "#997700",
                                      .marker = "8 1 0",
                                      .rank = 42,
                                      .note = "our nbMontage without streaming"}};

const Registration kRegistration{pair_of<TwoAdvances>(structures::Hash::kAbout, kStamps),
                                 pair_of<Unstreamed>(structures::Hash::kAbout, kFrontier)};

}  // namespace
}  // namespace harness
