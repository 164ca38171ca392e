#pragma once

#include <cstddef>
#include <cstdint>
#include <new>
#include <string_view>
#include <utility>

#include <montage/epochs/payload_header.hpp>
#include <montage/error.hpp>
#include <montage/machine/machine.hpp>
#include <montage/structures/claim.hpp>

namespace montage::detail {

// A claim on one key of a map, there or not. It is followed in memory by a stand-in: a record with that key and no
// value, which the index holds in the key's place. Map has release(op, stand_in, record), account(op, old, fresh) and
// keep_for_later(claim).
template <class Policy, class Map>
class KeyClaim final : public Claim<Policy> {
  using Operation = typename Policy::Operation;
  using ItsRecord = RecordOf<Policy>;

 public:
  static KeyClaim* make(Operation& op, Map& map, std::string_view key, const ItsRecord* record) {
    if (key.size() >= Change::kMostBytes) throw Error("a key is too large; keep each item below 512 MiB");
    KeyClaim* claim = op.template make_sized<KeyClaim>(bytes_for(key), map, record);
    Record::make_in(claim + 1, key, {});
    return claim;
  }

  // By its address alone: a claim and a payload's block both start on a line, and their records at different offsets.
  static bool is_stand_in(const ItsRecord* record) {
    constexpr std::size_t kOffset = sizeof(KeyClaim) % machine::kLineSize;
    static_assert(kOffset != sizeof(PayloadHeader) && kOffset != 0);
    return reinterpret_cast<std::uintptr_t>(record) % machine::kLineSize == kOffset;
  }

  static KeyClaim& behind(const ItsRecord* stand_in) {
    return const_cast<KeyClaim*>(reinterpret_cast<const KeyClaim*>(stand_in))[-1];
  }

  KeyClaim(Map& map, const ItsRecord* record) : map_(map), old_(record), fresh_(record) {}

  const ItsRecord* stand_in() const { return reinterpret_cast<const ItsRecord*>(this + 1); }
  std::size_t bytes() const { return bytes_for(stand_in()->key()); }

  // For any thread: the key's record or null, and the owner's status if that is active.
  [[gnu::noinline]] std::pair<const ItsRecord*, Status<Policy>*> stands_for(Operation& op) const {
    const Phase phase = this->status->phase(op);
    return {phase == Phase::kCommitted ? fresh_ : old_, phase == Phase::kActive ? this->status : nullptr};
  }

  // The rest is for the owner.

  const ItsRecord* fresh() const { return fresh_; }

  void write(Operation& op, const Policy& policy, std::string_view value) {
    typename Operation::Aside aside;
    const ItsRecord* record = op.make_aside(aside, policy, stand_in()->key(), value);
    erase(op);
    fresh_ = record;
    aside_ = aside;
    has_aside_ = true;
  }

  void erase(Operation& op) {
    if (has_aside_) op.discard(aside_, fresh_);
    has_aside_ = false;
    fresh_ = nullptr;
  }

  bool prepare(Operation& op) override {
    if (fresh_ == old_) return false;
    if (old_ != nullptr) op.detach(old_);
    if (has_aside_) op.include(aside_, fresh_);
    has_aside_ = false;
    return true;
  }

  void finish(Operation& op, bool committed) noexcept override {
    if (has_aside_) erase(op);
    if (!committed) fresh_ = old_;
    if (fresh_ != old_) map_.account(op, old_, fresh_);
    if (try_to_leave(op)) return;
    this->status->keep();
    map_.keep_for_later(this);
  }

  // For the one thread that has a finished claim. The index may need DRAM to take the stand-in out. Until then it still
  // stands for the right record.
  bool try_to_leave(Operation& op) noexcept {
    try {
      map_.release(op, stand_in(), fresh_);
    } catch (const std::bad_alloc&) {
      return false;
    }
    op.retire(this);
    return true;
  }

 private:
  static std::size_t bytes_for(std::string_view key) {
    return machine::lines_for(sizeof(KeyClaim) + sizeof(Record) + key.size()) * machine::kLineSize;
  }

  Map& map_;
  const ItsRecord* old_;
  const ItsRecord* fresh_;
  typename Operation::Aside aside_;
  bool has_aside_ = false;
  [[gnu::unused]] SealedWord label_{};  // where an index that asks a stand-in for its size may look
};

}  // namespace montage::detail
