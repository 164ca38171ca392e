#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <string_view>
#include <vector>

#include <competitors/clevel/directory.hpp>
#include <montage/threads/parallel.hpp>

namespace competitors::clevel {

// Leaves every slot durably empty or live, each key in one slot, and only what the root leads to allocated.
template <class Pool, class Hash, std::size_t kSlots>
class Recovery {
  using Access = typename Pool::Access;

 public:
  Recovery(Pool& pool, const Directory<Pool, kSlots>& directory)
      : pool_(pool), directory_(directory), context_(directory.context()) {}

  void run() {
    // After a process crash, what this process reads may not be durable. So the root and all buckets are written back.
    directory_.write_back_root(Access(pool_).flusher(), "clevel.recover.root");  // it shares the top level's fence
    for (const auto& bucket : directory_.level(context_, 0)) {
      for (const Slot& slot : bucket.slots) {
        if (const Entry entry = slot.load(); entry.state() == State::kMoved) moved_.push_back(entry.as(State::kCopy));
      }
    }
    // From the top, so that a copy is durably live before its source is cleared.
    for (std::size_t level = context_.height; level-- != 0;) {
      for_each_bucket(level, [&](machine::Flusher& flusher, auto& bucket) {
        for (Slot& slot : bucket.slots) decide(slot);
        flusher.write_back("clevel.recover.bucket", &bucket, sizeof bucket);
      });
    }
    for (std::size_t level = 0; level < context_.height; ++level) {
      for_each_bucket(level, [&](machine::Flusher& flusher, auto& bucket) {
        for (const Slot& slot : bucket.slots) drop_duplicates_before(flusher, slot);
      });
    }
    pool_.keep_only(directory_.blocks());
  }

 private:
  void for_each_bucket(std::size_t level, auto work) {
    const auto buckets = directory_.level(context_, level);
    montage::detail::in_parallel(pool_.options().recovery_threads, buckets.size(),
                                 [&](unsigned, std::size_t begin, std::size_t end) {
                                   const Access access(pool_);
                                   for (auto& bucket : buckets.subspan(begin, end - begin))
                                     work(access.flusher(), bucket);
                                   access.flusher().fence("clevel.recover");
                                 });
  }

  void decide(Slot& slot) const {
    const Entry entry = slot.load();
    if (entry.state() == State::kEmpty || entry.state() == State::kLive) return;
    slot.store(std::ranges::find(moved_, entry) != moved_.end() ? entry.as(State::kLive) : Entry());
  }

  // A key is in two slots if the crash lost the emptying of one. The update that filled the other had not returned.
  void drop_duplicates_before(machine::Flusher& flusher, const Slot& slot) const {
    const Entry entry = slot.load();
    if (entry == Entry()) return;
    const std::string_view key = directory_.item(entry).key();
    const std::uint64_t hash = Hash{}(key);
    for (std::size_t level = 0; level < context_.height; ++level) {
      for (auto* bucket : directory_.buckets_for(context_, level, hash)) {
        for (Slot& other : bucket->slots) {
          if (&other == &slot) return;
          const Entry rival = other.load();
          if (rival == Entry() || !rival.may_have(hash) || directory_.item(rival).key() != key) continue;
          other.store(Entry());
          flusher.write_back("clevel.recover.duplicate", &other, sizeof other);
        }
      }
    }
  }

  Pool& pool_;
  const Directory<Pool, kSlots>& directory_;
  const Context& context_;
  std::vector<Entry> moved_;  // the copies that count
};

}  // namespace competitors::clevel
