#pragma once

#include <cstdint>
#include <map>
#include <span>
#include <string_view>
#include <vector>

#include <montage/epochs/payload_header.hpp>
#include <montage/heap/heap.hpp>

namespace montage::detail {

enum class BlockState {
  kUnborn,    // never stamped, or being filled
  kUndone,    // born in an epoch that an earlier crash lost
  kTooYoung,  // born beyond the frontier
  kLive,
  kDead,
  kDamaged,
};

// What a block was at the end of epoch `frontier`, by its header alone.
BlockState state_of(const PayloadHeader& header, Epoch frontier, std::uint32_t format_version);

// A crash leaves stamps of at most one epoch for each thread beyond the frontier. Opening a closed heap skips far more
// epochs than that, so a first sector from before that opening shows.
inline constexpr Epoch kSkippedEpochs = Epoch{1} << 20;

// Whether a sound header is from a later opening than this frontier.
bool is_from_later_opening(const PayloadHeader& header, BlockState state, Epoch frontier);

// The payloads that one recovery thread found, by tag.
using PayloadsByTag = std::map<std::uint16_t, std::vector<void*>>;

// Lets the payloads' owner refuse a heap, by throwing, before anything has been written to it.
using OpenCheck = void (*)(const HeapImage& image, std::span<const PayloadsByTag> survivors);

// The payloads that recovery would keep. It writes nothing, and throws if a header is damaged.
PayloadsByTag survivors_in(const HeapImage& image);

// Keeps the survivors, durably undoes every stamp beyond the frontier, and ends the heap's recovery. It writes nothing
// unless every header is sound, and can be cut short by a crash at any point.
std::vector<PayloadsByTag> recover_payloads(Heap& heap, unsigned threads, OpenCheck open_check);

}  // namespace montage::detail
