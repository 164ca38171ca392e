#pragma once

#include <cstddef>
#include <cstdint>

#include <montage/epochs/clock.hpp>
#include <montage/heap/sealed_word.hpp>

namespace montage::detail {

// What precedes every payload, within the first line of its block. The epochs are stamped only after the operation has
// committed, so recovery needs nothing else: a payload survives if its birth is durable and its death is not.
struct PayloadHeader {
  static constexpr Epoch kNone = 0;
  // A stamp that recovery has undone. Not kNone, so that the next recovery can tell if the undoing may be unflushed.
  static constexpr Epoch kUndone = SealedWord::kMax;

  static bool is_epoch(Epoch stamp) { return stamp != kNone && stamp != kUndone; }

  static PayloadHeader& of(const void* payload) {
    return const_cast<PayloadHeader*>(static_cast<const PayloadHeader*>(payload))[-1];
  }

  // The line persists in store order: the old birth is gone before the old death that cancelled it.
  void reset(std::size_t payload_size, std::uint16_t tag) {
    birth.blank();
    death.blank();
    label.store(payload_size << 16 | tag);
  }

  std::byte* payload() { return reinterpret_cast<std::byte*>(this + 1); }
  std::size_t payload_size() const { return label.load() >> 16; }
  std::size_t block_bytes() const { return sizeof(PayloadHeader) + payload_size(); }
  std::uint16_t tag() const { return static_cast<std::uint16_t>(label.load()); }

  SealedWord birth;
  SealedWord death;  // the paper's anti-node
  SealedWord label;
};

// One effect of an operation, in one word: a payload's birth or death, with the lines that must be written back for it.
// Those are here and not in the header because the block may have been reused by the time they are written back.
class Change {
 public:
  static constexpr std::size_t kMostBytes = std::size_t{1} << 29;

  Change() = default;
  static Change birth(std::size_t offset, std::size_t bytes) { return {offset, machine::lines_for(bytes)}; }
  static Change death(std::size_t offset) { return {offset, 0}; }

  bool is_birth() const { return lines() != 0; }
  PayloadHeader& header(std::byte* base) const {
    return *reinterpret_cast<PayloadHeader*>(base + (bits_ >> kLineBits) * machine::kLineSize);
  }

  void stamp(std::byte* base, Epoch epoch) const {
    (is_birth() ? header(base).birth : header(base).death).store(epoch);
  }

  void write_back(std::byte* base, machine::Flusher& flusher, machine::Site site) const {
    flusher.write_back(site, &header(base), is_birth() ? lines() * machine::kLineSize : sizeof(PayloadHeader));
  }

 private:
  static constexpr unsigned kLineBits = 24;

  Change(std::size_t offset, std::size_t lines) : bits_(offset / machine::kLineSize << kLineBits | lines) {}
  std::size_t lines() const { return bits_ & ((1U << kLineBits) - 1); }

  std::uint64_t bits_ = 0;
};

}  // namespace montage::detail
