// What CLevel keeps in its pool.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include <montage/machine/machine.hpp>

namespace competitors::clevel {

namespace machine = montage::machine;

// From the start of the pool; 0 for none. Blocks are aligned to 16 bytes at least.
using Offset = std::uint64_t;

// The paper's slots are only empty or live. The other states keep each key in one place.
enum class State : std::uint64_t {
  kEmpty,
  kLive,
  kClaimed,  // by an insert, which may have a rival in another slot
  kRefused,  // a claim that lost; its owner will empty the slot
  kCopy,     // by the rehasher; it counts once its source is kMoved
  kMoved,
  kSealed,  // the rehasher has passed, so nothing may be put here
};

// A slot's contents: the top 16 bits of the key's hash, the item's offset, and a state.
class Entry {
 public:
  Entry() = default;
  Entry(std::uint64_t hash, Offset item, State state)
      : bits_((hash & kTag) | item | static_cast<std::uint64_t>(state)) {}

  bool may_have(std::uint64_t hash) const { return ((bits_ ^ hash) & kTag) == 0; }
  Offset item() const { return bits_ & ~(kTag | kState); }
  State state() const { return static_cast<State>(bits_ & kState); }
  Entry as(State state) const { return {bits_, item(), state}; }

  friend bool operator==(Entry, Entry) = default;

 private:
  static constexpr std::uint64_t kTag = ~std::uint64_t{0} << 48;
  static constexpr std::uint64_t kState = 15;

  std::uint64_t bits_ = 0;
};

using Slot = machine::Atomic<Entry>;

inline bool change(Slot& slot, Entry from, Entry to) { return slot.compare_exchange_strong(from, to); }

template <std::size_t kSlots>
struct alignas(machine::kLineSize) Bucket {
  std::array<Slot, kSlots> slots;
};

// The levels in use, from the bottom. Each has twice the buckets of the one below. A context never changes.
struct Context {
  static constexpr std::size_t kMostLevels = 16;

  bool resizing() const { return height > 2; }
  std::size_t top() const { return height - 1; }
  std::size_t buckets_in(std::size_t level) const { return bottom_buckets << level; }

  // A key has one bucket in each half of a level.
  std::array<std::size_t, 2> buckets_for(std::size_t level, std::uint64_t hash) const {
    const std::size_t half = buckets_in(level) / 2;
    const std::size_t first = hash & (half - 1);
    return {first, half + ((first ^ (hash >> 48 | 1) * 0xc6a4a7935bd1e995) & (half - 1))};
  }

  std::size_t bottom_buckets;  // a power of two
  std::size_t height;
  std::array<Offset, kMostLevels> levels;  // of blocks, in which the buckets start at the first whole line
};

struct Root {
  machine::Atomic<Offset> context;
};

}  // namespace competitors::clevel
