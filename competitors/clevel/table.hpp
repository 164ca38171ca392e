#pragma once

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

#include <competitors/clevel/recovery.hpp>
#include <competitors/clevel/rehasher.hpp>
#include <competitors/durable_record.hpp>
#include <competitors/periodic.hpp>
#include <competitors/write_back.hpp>
#include <montage/parts/read_ahead.hpp>

namespace competitors::clevel {

// CLevel hashing (Chen et al., USENIX ATC 2020): a lock-free table in persistent memory that grows a level at a time,
// while a background thread empties the smallest. An update is durable when it returns, but others can see it sooner.
// Pool is ObjectPool or StandInPool.
template <class Pool, class Hash, std::size_t kSlots = 8>
class Table {
  using Access = typename Pool::Access;

 public:
  Table(Pool& pool, std::size_t slots, std::size_t usual_value_size = 0)
      : pool_(pool), directory_(pool, slots), rehasher_(pool, directory_), usual_value_size_(usual_value_size) {
    if (pool.recovering()) Recovery<Pool, Hash, kSlots>(pool, directory_).run();
    background_.emplace(kRehashPeriod, [this] { rehasher_.run(); });
  }
  ~Table() { rehasher_.stop(); }

  template <class Read>
  bool get(std::string_view key, Read read) {
    const Access access(pool_);
    const Survey found = survey({key, Hash{}(key), usual_value_size_});
    if (found.live) read(directory_.item(found.live.entry).value());
    return static_cast<bool>(found.live);
  }

  template <class Read>
  bool remove(std::string_view bytes, Read read) {
    const Key key{bytes, Hash{}(bytes), usual_value_size_};
    const Access access(pool_);
    while (const Place live = survey(key).live) {
      if (!replace(access, key, live, Entry())) continue;
      read(directory_.item(live.entry).value());
      return true;
    }
    return false;
  }

  bool insert(std::string_view key, std::string_view value) { return store({key, Hash{}(key)}, value, false); }
  bool put(std::string_view key, std::string_view value) { return store({key, Hash{}(key)}, value, true); }

  // The rest is for when no operation is running.

  void settle() { background_->await_turn(); }
  Context context() {
    const auto paused = rehasher_.pause();
    return directory_.context();
  }

  template <class Visit>
  void for_each(Visit visit) {
    const auto paused = rehasher_.pause();
    directory_.for_each_block([&]<class Block>(const Block* block) {
      if constexpr (std::is_same_v<Block, montage::Record>) visit(*block);
    });
  }

  // The blocks that are allocated according to the pool, and those that the root leads to.
  std::pair<std::vector<const void*>, std::vector<const void*>> census() {
    const auto paused = rehasher_.pause();
    return {pool_.allocated_blocks(), directory_.blocks()};
  }

 private:
  static constexpr std::chrono::milliseconds kRehashPeriod{10};

  struct Key {
    std::string_view bytes;
    std::uint64_t hash;
    std::size_t value_bytes_wanted = 0;  // a guess, for reading ahead
  };

  struct Place {
    explicit operator bool() const { return slot != nullptr; }

    Slot* slot = nullptr;
    Entry entry;
  };

  struct Survey {
    const Context* context;
    Place live;
    Place claim;  // any one, if the key is not live
  };

  // An item, which is freed unless it is released.
  struct Draft {
    ~Draft() {
      if (record != nullptr) access.free(record, record->bytes());
    }

    const Access& access;
    const montage::Record* record = nullptr;
  };

  // Items move only upward, so a walk from the bottom misses none unless a level is added meanwhile.
  Survey survey(const Key& key, Entry ignored_claim = {}) const {
    while (true) {
      const Survey found = survey_in(directory_.context(), key, ignored_claim);
      if (found.live || directory_.is_current(*found.context)) return found;
    }
  }

  Survey survey_in(const Context& context, const Key& key, Entry ignored_claim) const {
    for (std::size_t level = 0; level < context.height; ++level) {
      for (const auto* bucket : directory_.buckets_for(context, level, key.hash)) machine::prefetch(bucket);
    }
    Survey found{&context, {}, {}};
    std::optional<Entry> committed_copy;
    for (std::size_t level = 0; level < context.height; ++level) {
      for (auto* bucket : directory_.buckets_for(context, level, key.hash)) {
        for (Slot& slot : bucket->slots) {
          Entry entry = slot.load();
          if (!entry.may_have(key.hash)) continue;
          if (entry.state() == State::kMoved) committed_copy = entry.as(State::kCopy);
          // Under another context it could be the copy of the item's next move.
          if (entry == committed_copy && directory_.is_current(context)) {
            change(slot, entry, entry.as(State::kLive));
            entry = slot.load();
          }
          const bool counts =
              entry.state() == State::kLive || (entry.state() == State::kClaimed && entry != ignored_claim);
          if (!counts) continue;
          montage::detail::read_ahead(&directory_.item(entry), key.bytes.size() + key.value_bytes_wanted);
          if (directory_.item(entry).key() != key.bytes) continue;
          (entry.state() == State::kLive ? found.live : found.claim) = {&slot, entry};
          if (found.live) return found;
        }
      }
    }
    return found;
  }

  bool store(const Key& key, std::string_view value, bool overwrite) {
    const Access access(pool_);
    Draft item{access};
    while (true) {
      const auto [context, live, claim] = survey(key);
      if (live && !overwrite) return false;
      if (!live && claim) {
        decide(key, claim);
        continue;
      }
      if (item.record == nullptr) item.record = make_item(access, key.bytes, value);
      const Entry entry(key.hash, directory_.offset_of(item.record), State::kLive);
      // The slot's level must outlast a crash. The item shares the fence, before a slot can lead to it.
      directory_.write_back_root(access.flusher(), "clevel.root");
      access.flusher().fence("clevel.root");
      if (live ? replace(access, key, live, entry) : add(access, key, *context, entry, item)) {
        item.record = nullptr;
        return !live;
      }
    }
  }

  static const montage::Record* make_item(const Access& access, std::string_view key, std::string_view value) {
    void* block = access.allocate(sizeof(montage::Record) + key.size() + value.size());
    write_record(access.flusher(), "clevel.item", block, block, key, value);
    return static_cast<const montage::Record*>(block);
  }

  bool replace(const Access& access, const Key& key, Place live, Entry next) {
    if (!change(*live.slot, live.entry, next)) return false;
    machine::stall_point();
    persist_buckets(access.flusher(), key, *live.slot);
    const montage::Record& old = directory_.item(live.entry);
    access.retire(&old, old.bytes());
    return true;
  }

  // In the paper two inserts of one key can both succeed, and one of the values is dropped later. Here an insert first
  // claims its slot and looks for a rival.
  bool add(const Access& access, const Key& key, const Context& context, Entry entry, Draft& item) {
    const Place claim{vacancy(context, key), entry.as(State::kClaimed)};
    if (!claim) directory_.expand(access, context);
    if (!claim || !change(*claim.slot, Entry(), claim.entry)) return false;
    machine::stall_point();
    decide(key, claim);
    if (claim.slot->load() != entry.as(State::kRefused)) {
      persist_buckets(access.flusher(), key, *claim.slot);
      return true;
    }
    claim.slot->store(Entry());
    // Others may be reading the item, and must not mistake a second claim for this one.
    access.retire(item.record, item.record->bytes());
    item.record = nullptr;
    return false;
  }

  // Makes a claim live or refused; any thread may. Of two claims the later sees the earlier, and the lower item wins.
  void decide(const Key& key, Place claim) const {
    while (claim.slot->load() == claim.entry) {
      const auto [context, live, rival] = survey(key, claim.entry);
      const Place loser = live || (rival && rival.entry.item() < claim.entry.item()) ? claim : rival;
      if (loser) {
        change(*loser.slot, loser.entry, loser.entry.as(State::kRefused));
      } else {
        change(*claim.slot, claim.entry, claim.entry.as(State::kLive));
      }
    }
  }

  // In the highest level that has one, and there in the emptier bucket. Null if the table has to grow.
  Slot* vacancy(const Context& context, const Key& key) const {
    for (std::size_t level = context.height; level-- != (context.resizing() ? 1 : 0);) {
      const auto buckets = directory_.buckets_for(context, level, key.hash);
      for (std::size_t index = 0; index < kSlots; ++index) {
        for (auto* bucket : buckets) {
          if (bucket->slots[index].load() == Entry()) return &bucket->slots[index];
        }
      }
    }
    return nullptr;
  }

  // The paper writes back only the slot. But if another thread has emptied the key's last slot and not yet written that
  // back, a crash would bring the old item back beside this update's result.
  void persist_buckets(machine::Flusher& flusher, const Key& key, const Slot& changed) const {
    const Context& context = directory_.context();
    for (std::size_t level = 0; level < context.height; ++level) {
      for (const auto* bucket : directory_.buckets_for(context, level, key.hash)) {
        write_back(flusher, "clevel.slot", *bucket,
                   std::ranges::none_of(bucket->slots, [&](const Slot& slot) { return &slot == &changed; }));
      }
    }
    flusher.fence("clevel.slot");  // before the update returns
  }

  Pool& pool_;
  Directory<Pool, kSlots> directory_;
  Rehasher<Pool, Hash, kSlots> rehasher_;
  std::size_t usual_value_size_;
  std::optional<Periodic> background_;
};

}  // namespace competitors::clevel
