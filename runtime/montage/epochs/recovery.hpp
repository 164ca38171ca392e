#pragma once

#include <cstdint>
#include <map>
#include <string_view>
#include <vector>

#include <montage/epochs/payload_header.hpp>
#include <montage/heap/heap.hpp>

namespace montage::detail {

// The layout of every heap of payloads: nbMontage and Montage read each other's.
inline constexpr std::string_view kPayloadLayout = "montage";

// Whether the block holds a payload that was in use at the end of epoch `frontier`. Throws if its header is damaged.
bool holds_survivor(const HeapImage& image, const Slab& slab, unsigned index, Epoch frontier);

// The payloads that one recovery thread found, by tag.
using Survivors = std::map<std::uint16_t, std::vector<void*>>;

// Keeps the survivors, durably undoes every stamp beyond the frontier, and ends the heap's recovery. It writes nothing
// unless every header is sound, and can be cut short by a crash at any point.
std::vector<Survivors> recover_payloads(Heap& heap, unsigned threads);

}  // namespace montage::detail
