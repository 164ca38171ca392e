// What a Host needs to know of a kind of runtime. A new kind specialises Hooks.
#pragma once

#include <concepts>
#include <cstdint>
#include <optional>
#include <string_view>
#include <type_traits>

#include <montage/cas_obj.hpp>
#include <montage/plain_heap.hpp>
#include <montage/policies/policy.hpp>

#include "subjects/subject.hpp"

namespace harness {

// A runtime without a heap. A specialisation derives from this, and hides what differs.
struct DefaultHooks {
  static constexpr bool kScansOnOpening = false;

  static void sync(auto& /*runtime*/) {}
  static bool sync_has_work(auto& /*runtime*/) { return true; }
  static std::optional<std::uint64_t> epochs(auto& /*runtime*/) { return std::nullopt; }
  static const montage::detail::Heap* heap(auto& /*runtime*/) { return nullptr; }
  static BlockCensus census(auto& /*runtime*/, const auto& /*structure*/) { return {}; }

 protected:
  static void for_each_record(const auto& structure, auto visit) {
    structure.for_each_block([&]<class Block>(const Block* block) {
      if constexpr (std::is_same_v<Block, montage::Record>) visit(block);
    });
  }
};

template <class Runtime>
struct Hooks : DefaultHooks {
  static Runtime open(const Setup& setup, std::string_view /*layout*/) { return Runtime(setup.options); }
};

template <std::derived_from<montage::Recoverable> Runtime>
struct Hooks<Runtime> : DefaultHooks {
  static constexpr bool kScansOnOpening = true;

  static Runtime open(const Setup& setup, std::string_view /*layout*/) { return Runtime(setup.path, setup.options); }
  static void sync(Runtime& runtime) { runtime.sync(); }
  static bool sync_has_work(Runtime& runtime) { return clock(runtime).durable() < clock(runtime).last_used(); }
  static std::optional<std::uint64_t> epochs(Runtime& runtime) { return clock(runtime).now(); }
  static const montage::detail::Heap* heap(Runtime& runtime) { return &montage::detail::system_of(runtime).heap(); }

  static BlockCensus census(Runtime& runtime, const auto& structure) {
    BlockCensus census{heap(runtime)->allocated_blocks(), {}};
    for_each_record(structure,
                    [&](const void* record) { census.owned.push_back(&montage::detail::PayloadHeader::of(record)); });
    return census;
  }

 private:
  static const montage::detail::Clock& clock(Runtime& runtime) { return montage::detail::system_of(runtime).clock(); }
};

template <>
struct Hooks<montage::detail::PlainHeap> : DefaultHooks {
  using PlainHeap = montage::detail::PlainHeap;

  // It refuses a heap of another layout.
  static PlainHeap open(const Setup& setup, std::string_view layout) { return {setup.path, layout, setup.options}; }
  static const montage::detail::Heap* heap(PlainHeap& runtime) { return &runtime.heap(); }

  // The root block belongs to the structure without being visited.
  static BlockCensus census(PlainHeap& runtime, const auto& structure) {
    if (runtime.root() == nullptr) return {};
    BlockCensus census{runtime.heap().allocated_blocks(), {runtime.root()}};
    structure.for_each_block([&](const void* block) { census.owned.push_back(block); });
    return census;
  }
};

}  // namespace harness
