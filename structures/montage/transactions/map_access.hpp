#pragma once

#include <string_view>

#include <montage/indexes/indexed_map.hpp>
#include <montage/transactions/attempt.hpp>
#include <montage/transactions/owned_key.hpp>

namespace montage::detail {

// An IndexedMap's operations within a transaction. If one throws anything but Conflict, it has changed nothing.
template <class Policy, class Index>
class MapAccess {
  using Owned = OwnedKey<Policy, Index>;

 public:
  MapAccess(Attempt<Policy>& attempt, MapCore<Policy, Index>& map) : attempt_(attempt), op_(attempt.op()), map_(map) {}

  template <class Read, class Before = Ignore>
  bool get(std::string_view key, Read read, Before before = {}) {
    return show(claim(key, true), read, before);
  }

  template <class Read, class Before = Ignore>
  bool remove(std::string_view key, Read read, Before before = {}) {
    Owned& owned = claim(key, true);
    if (!show(owned, read, before)) return false;
    owned.erase(op_);
    return true;
  }

  bool insert(std::string_view key, std::string_view value) { return store(key, value, When::kAbsent); }
  bool put(std::string_view key, std::string_view value) { return store(key, value, When::kAlways); }

 private:
  Owned& claim(std::string_view key, bool wants_value) {
    const auto probe = map_.index.aim(key);
    attempt_.begin_operation();
    if (!map_.leftovers.empty()) [[unlikely]] {
      map_.leftovers.try_again(op_);
    }
    while (true) {
      const auto found = map_.find(op_, probe, wants_value);
      if (attempt_.owns(found.holder)) return static_cast<Owned&>(found.at.ref.claim());
      if (found.holder != nullptr) {
        attempt_.outlast(*found.holder);
        continue;
      }
      Owned* made = Owned::make(op_, map_, key, found.record);
      if (attempt_.stake(made, [&] { return map_.exchange(op_, found.at, RecordRef<Policy>::to(made)); })) return *made;
    }
  }

  static bool show(const Owned& owned, auto& read, auto& before) {
    if (owned.fresh() == nullptr) return false;
    before(*owned.fresh());
    read(owned.fresh()->value());
    return true;
  }

  bool store(std::string_view key, std::string_view value, When when) {
    Owned& owned = claim(key, false);
    const bool absent = owned.fresh() == nullptr;
    if (!rules_out(when, !absent)) owned.write(op_, value);
    return absent;
  }

  Attempt<Policy>& attempt_;
  typename Policy::Operation& op_;
  MapCore<Policy, Index>& map_;
};

template <class Policy, class Index>
MapAccess<Policy, Index> within(Attempt<Policy>& attempt, IndexedMap<Policy, Index>& map) {
  return {attempt, map.core()};
}

}  // namespace montage::detail
