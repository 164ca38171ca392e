#pragma once

#include <cstddef>
#include <new>
#include <string_view>

#include <montage/epochs/payload_header.hpp>
#include <montage/error.hpp>
#include <montage/indexes/map_core.hpp>

namespace montage::detail {

// A KeyClaim as its owner sees it: what the transaction has made of the key so far. The key's bytes follow it in
// memory.
template <class Policy, class Index>
class OwnedKey final : public KeyClaim<Policy> {
  using Operation = typename Policy::Operation;
  using Record = RecordOf<Policy>;
  using Core = MapCore<Policy, Index>;
  using KeyClaim<Policy>::key_;
  using KeyClaim<Policy>::old_;
  using KeyClaim<Policy>::fresh_;

 public:
  static OwnedKey* make(Operation& op, Core& map, std::string_view key, const Record* record) {
    if (key.size() >= Change::kMostBytes) throw Error("a key is too large; keep each item below 512 MiB");
    return op.template make_sized<OwnedKey>(bytes_for(key), map, key, record);
  }

  OwnedKey(Core& map, std::string_view key, const Record* record) : KeyClaim<Policy>({}, record), map_(map) {
    char* copy = reinterpret_cast<char*>(this + 1);
    key_ = {copy, key.copy(copy, key.size())};
  }

  std::size_t bytes() const { return bytes_for(key_); }
  const Record* fresh() const { return fresh_; }

  void write(Operation& op, std::string_view value) {
    typename Operation::PendingPayload pending;
    const Record* record = op.make_pending(pending, map_.policy, key_, value);
    erase(op);
    fresh_ = record;
    pending_ = pending;
    has_pending_ = true;
  }

  void erase(Operation& op) {
    if (has_pending_) op.discard(pending_, fresh_);
    has_pending_ = false;
    fresh_ = nullptr;
  }

  bool prepare(Operation& op) override {
    if (fresh_ == old_) return false;
    if (old_ != nullptr) op.detach(old_);
    if (has_pending_) op.include(pending_, fresh_);
    has_pending_ = false;
    return true;
  }

  void finish(Operation& op, bool committed) noexcept override {
    if (has_pending_) erase(op);
    if (!committed) fresh_ = old_;
    if (fresh_ != old_) map_.account(op, old_, fresh_);
    if (try_to_leave(op)) return;
    this->status->keep();
    map_.leftovers.add(this);
  }

  // Another thread's update may have displaced the claim already.
  bool try_to_leave(Operation& op) noexcept override {
    try {
      const auto probe = map_.index.aim(key_);
      make_room_to_retire(op);
      while (true) {
        const auto at = map_.index.locate(op, probe, false);
        if (at.ref != RecordRef<Policy>::to(this) || map_.exchange(op, at, fresh_)) break;
      }
    } catch (const std::bad_alloc&) {
      return false;
    }
    op.retire(this);
    return true;
  }

 private:
  // Whole cache lines, which the pool aligns.
  static std::size_t bytes_for(std::string_view key) {
    return machine::lines_for(sizeof(OwnedKey) + key.size()) * machine::kLineSize;
  }

  Core& map_;
  typename Operation::PendingPayload pending_;
  bool has_pending_ = false;
};

}  // namespace montage::detail
