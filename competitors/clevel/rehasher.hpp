#pragma once

#include <cstddef>
#include <mutex>

#include <competitors/clevel/directory.hpp>

namespace competitors::clevel {

// Moves the bottom level's items to the top level and drops it, until two levels are left. One thread does this.
//
// The paper copies an item and then clears its slot, which undoes an update that falls in between, and it lets inserts
// land behind it. Here a copy counts only once a CAS has marked its source, and each slot is left sealed.
template <class Pool, class Hash, std::size_t kSlots>
class Rehasher {
  using Access = typename Pool::Access;

 public:
  Rehasher(Pool& pool, Directory<Pool, kSlots>& directory) : pool_(pool), directory_(directory) {}

  // Returns early after `stop`, or if the pool is full.
  void run() {
    const auto turn = pause();
    try {
      while (!stopping_.load() && step()) {
      }
    } catch (const montage::HeapFull&) {  // NOLINT(bugprone-empty-catch): there may be room the next time
    }
    Access(pool_).guard().collect_urgently();  // no later garbage may come to push a dropped level out
  }

  std::unique_lock<machine::Mutex> pause() { return std::unique_lock(running_); }
  void stop() { stopping_.store(true); }

 private:
  enum class Obstacle { kNone, kInsert, kFullTop };

  // Works on one bucket. Returns whether there is more to do.
  bool step() {
    const Access access(pool_);
    const Context& context = directory_.context();
    if (!context.resizing()) return false;
    machine::Flusher& flusher = access.flusher();
    if (cursor_ == context.bottom_buckets) {
      directory_.drop_bottom(access);
      cursor_ = 0;
      return true;
    }
    // Items must not move to a level that a crash could lose. The fence is the first copy's, or the bucket's.
    if (durable_top_ != context.buckets_in(context.top())) directory_.write_back_root(flusher, "clevel.rehash.root");
    durable_top_ = context.buckets_in(context.top());

    auto& bucket = directory_.level(context, 0)[cursor_];
    Obstacle obstacle = Obstacle::kNone;
    for (std::size_t index = 0; index < kSlots && obstacle == Obstacle::kNone; ++index) {
      obstacle = seal(flusher, context, bucket.slots[index]);
    }
    flusher.write_back("clevel.rehash.bucket", &bucket, sizeof bucket);
    flusher.fence("clevel.rehash.bucket");  // before an item that a mark names is reused
    if (obstacle == Obstacle::kNone) ++cursor_;
    if (obstacle == Obstacle::kInsert) machine::relax();
    if (obstacle == Obstacle::kFullTop) directory_.expand(access, context);
    return true;
  }

  Obstacle seal(machine::Flusher& flusher, const Context& context, Slot& slot) {
    while (true) {
      const Entry entry = slot.load();
      switch (entry.state()) {
        case State::kSealed:
          return Obstacle::kNone;
        case State::kEmpty:
        case State::kMoved:
          change(slot, entry, Entry().as(State::kSealed));
          break;
        case State::kLive:
          if (!move(flusher, context, slot, entry)) return Obstacle::kFullTop;
          break;
        default:
          return Obstacle::kInsert;
      }
    }
  }

  // Returns false if there is no room. Otherwise the source has been marked, or an update has changed it.
  bool move(machine::Flusher& flusher, const Context& context, Slot& source, Entry entry) {
    const Entry copy = entry.as(State::kCopy);
    Slot* target = place(context, copy);
    if (target == nullptr) return false;
    flusher.write_back("clevel.copy", target, sizeof(Slot));
    flusher.fence("clevel.copy");  // before the mark, which tells recovery to use the copy
    change(*target, copy, change(source, entry, entry.as(State::kMoved)) ? entry : Entry());
    flusher.write_back("clevel.moved", target, sizeof(Slot));
    flusher.fence("clevel.moved");  // before the seal replaces the mark
    return true;
  }

  Slot* place(const Context& context, Entry copy) const {
    const auto buckets = directory_.buckets_for(context, context.top(), Hash{}(directory_.item(copy).key()));
    for (std::size_t index = 0; index < kSlots; ++index) {
      for (auto* bucket : buckets) {
        Slot& slot = bucket->slots[index];
        if (slot.load() == Entry() && change(slot, Entry(), copy)) return &slot;
      }
    }
    return nullptr;
  }

  Pool& pool_;
  Directory<Pool, kSlots>& directory_;
  std::size_t cursor_ = 0;       // in the bottom level; after a crash it starts again
  std::size_t durable_top_ = 0;  // the size of the largest level that the root is known to lead to durably
  machine::Mutex running_;
  machine::Atomic<bool> stopping_{false};
};

}  // namespace competitors::clevel
