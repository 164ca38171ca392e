#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>

#include <montage/heap/crc32c.hpp>
#include <montage/policies/buffered.hpp>
#include <montage/store/store_core.hpp>

namespace montage::detail {

// NbMontagePolicy with Items for its records. The checksums are its cost alone.
class ItemPolicy : public NbMontagePolicy {
  static_assert(sizeof(Item) == sizeof(Record));

 public:
  using Runtime = StoreCore;
  using Transacting = ItemPolicy;
  static constexpr bool kMovesRecords = true;

  class Operation : public NbMontagePolicy::Operation {
    using Base = NbMontagePolicy::Operation;

   public:
    explicit Operation(const ItemPolicy& policy, Reach reach = {}) : Base(policy, reach), core_(policy.core_) {}

    // A Record is an item of format 1.
    const Item* make_record(std::string_view key, std::string_view value) {
      draft_ = reinterpret_cast<const Item*>(Base::make_record(key, value));
      crc_of_value_ = crc32c(value);
      return draft_;
    }

    // A queue settles its key only now.
    template <class T>
    bool lin_cas(Word<T>& word, typename Word<T>::Value expected, typename Word<T>::Value desired) {
      if (draft_ != nullptr) draft_->seal(system().base(), crc_of_value_);
      if (!Base::lin_cas(word, expected, desired)) return false;
      draft_ = nullptr;
      return true;
    }

    struct PendingPayload : Base::PendingPayload {
      std::uint32_t crc_of_value = 0;
    };

    const Item* make_pending(PendingPayload& pending, const ItemPolicy& policy, std::string_view key,
                             std::string_view value) {
      pending.crc_of_value = crc32c(value);
      return reinterpret_cast<const Item*>(Base::make_pending(pending, policy, key, value));
    }

    void include(const PendingPayload& pending, const Item* item) {
      item->seal(system().base(), pending.crc_of_value);
      Base::include(pending, item);
    }

    void discard(const PendingPayload& pending, const Item* item) { Base::discard(pending, item); }

    using Base::discard;
    using Base::retire;
    void detach(const Item* item) { Base::detach(record_of(item)); }
    void retire(const Item* item) { Base::retire(record_of(item)); }
    void discard(const Item* item) {
      draft_ = nullptr;
      Base::discard(record_of(item));
    }

   private:
    EpochSystem& system() const { return system_of(core_.runtime()); }
    static const Record* record_of(const Item* item) { return reinterpret_cast<const Record*>(item); }

    StoreCore& core_;
    const Item* draft_ = nullptr;
    std::uint32_t crc_of_value_ = 0;
  };

  explicit ItemPolicy(StoreCore& core, Tag tag = {}) : NbMontagePolicy(core.runtime(), tag), core_(core), tag_(tag) {}

  // The StoreCore takes the items over once it has the structure. From then on the nodes go with the pool, if there is
  // one.
  void open(auto& structure) const {
    try {
      structure.rebuild(Items(core_, tag_));
    } catch (...) {
      close(structure);
      throw;
    }
  }

  void close(const auto& structure) const {
    if (system_of(runtime()).is_handed_over(static_cast<std::uint16_t>(tag_)) && !machine::checks_memory()) return;
    dismantle(*this, structure, [](Operation&, const Item* /*stays_in_the_heap*/) {});
  }

 private:
  // As Survivors.
  class Items {
   public:
    Items(StoreCore& core, Tag tag)
        : core_(core), items_(system_of(core.runtime()).survivors_of(static_cast<std::uint16_t>(tag))) {}

    std::size_t size() const { return items_.size(); }
    unsigned threads() const { return core_.runtime().options().recovery_threads; }

    const Item* operator[](std::size_t index) const {
      constexpr std::size_t kLookAhead = 32;
      if (index + kLookAhead < size()) machine::prefetch(items_[index + kLookAhead]);
      const auto* item = static_cast<const Item*>(items_[index]);
      core_.checker().check_key(*item);
      return item;
    }

    void in_parallel(auto work) const { detail::in_parallel(threads(), size(), work); }
    [[noreturn]] void throw_damaged(const std::string& what) const {
      system_of(core_.runtime()).heap().image().throw_damaged(what);
    }

   private:
    StoreCore& core_;
    std::span<void* const> items_;
  };

  StoreCore& core_;
  Tag tag_;
};

static_assert(BoundsOperations<ItemPolicy> && FencesEarly<ItemPolicy> && Transacts<ItemPolicy> &&
              MovesRecords<ItemPolicy>);

}  // namespace montage::detail
