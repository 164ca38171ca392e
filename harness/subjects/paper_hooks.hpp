#pragma once

#include <concepts>

#include <paper/runtime.hpp>

#include "subjects/hooks.hpp"

namespace harness {

template <std::derived_from<paper::Runtime> Runtime>
struct Hooks<Runtime> : DefaultHooks {
  static constexpr bool kScansOnOpening = true;

  static Runtime open(const Setup& setup, std::string_view /*layout*/) { return Runtime(setup.path, setup.options); }
  static void sync(Runtime& runtime) { runtime.sync(); }
  static bool sync_has_work(Runtime& runtime) { return runtime.has_unsynced_updates(); }
  static std::optional<std::uint64_t> epochs(Runtime& runtime) { return runtime.epoch(); }
  static const montage::detail::Heap* heap(Runtime& runtime) { return &runtime.heap(); }

  static BlockCensus census(Runtime& runtime, const auto& structure) {
    BlockCensus census{runtime.heap().allocated_blocks(), {}};
    for_each_record(structure, [&](const void* record) { census.owned.push_back(&paper::Block::of(record)); });
    for (const void* descriptor : runtime.recovered_descriptors()) {
      if (descriptor != nullptr) census.owned.push_back(descriptor);
    }
    return census;
  }
};

}  // namespace harness
