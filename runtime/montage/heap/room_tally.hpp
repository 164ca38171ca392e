#pragma once

#include <atomic>
#include <cstdint>

namespace montage::detail {

// The bytes of the blocks that one thread has moved. A block leaves the pool, comes into use, goes out of use and
// returns. In the two stretches between, it is *held*: cached, uncommitted, or waiting to be freed. A full heap is
// worth waiting for only while some room is held.
//
// The counts only rise. So whoever adds up all `given` and `born` first, and all `taken` and `died` afterwards, gets no
// less than was held at any moment in between.
struct RoomTally {
  // One thread writes it, so it needs no locked instruction. No simulation need see it.
  class Count {
   public:
    void add(std::uint64_t bytes) {
      sum_.store(sum_.load(std::memory_order_relaxed) + bytes, std::memory_order_release);
    }
    std::uint64_t load() const { return sum_.load(std::memory_order_acquire); }

   private:
    std::atomic<std::uint64_t> sum_{0};
  };

  // Counts one byte as held while a thread is taking from the pool, and cannot yet say how much.
  class Taking {
   public:
    explicit Taking(RoomTally& tally) : tally_(tally) { tally.taken.add(1); }
    Taking(const Taking&) = delete;
    Taking& operator=(const Taking&) = delete;
    ~Taking() { tally_.given.add(1); }

   private:
    RoomTally& tally_;
  };

  Count taken;
  Count born;
  Count died;
  Count given;
};

}  // namespace montage::detail
