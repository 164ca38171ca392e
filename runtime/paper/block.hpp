#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>

#include <montage/heap/sealed_word.hpp>
#include <montage/options.hpp>
#include <paper/clock.hpp>

namespace paper {

// The paper's tid_sn: one attempt of one thread.
struct Attempt {
  static constexpr std::uint64_t kThreads = montage::Options::kThreadLimit;

  static Attempt of(ThreadId thread, std::uint64_t serial) { return {serial * kThreads + thread}; }
  ThreadId thread() const { return static_cast<ThreadId>(bits % kThreads); }
  std::uint64_t serial() const { return bits / kThreads; }

  std::uint64_t bits;
};

// The paper's PBlk: the start of every block. It lies in one line, which persists in the order of its stores, and a
// block means nothing while its epoch is 0.
struct Block {
  enum class Type : std::uint32_t { kPayload = 1, kAntiNode, kDescriptor };

  static Block& of(const void* payload) { return const_cast<Block*>(static_cast<const Block*>(payload))[-1]; }

  void describe(Type its_type, std::size_t payload_bytes) {
    type = its_type;
    payload_size = static_cast<std::uint32_t>(payload_bytes);
  }

  void tag(Epoch its_epoch, Attempt by) {
    attempt.store(by.bits, std::memory_order_relaxed);
    epoch.store(its_epoch);  // releases, and so comes last
  }

  void erase() { epoch.store(0); }

  std::byte* payload() { return reinterpret_cast<std::byte*>(this + 1); }
  std::size_t bytes() const { return sizeof(Block) + payload_size; }

  montage::detail::SealedWord epoch;
  machine::Atomic<std::uint64_t> attempt;
  std::uint64_t id;  // an anti-node shares its payload's
  Type type;
  std::uint32_t payload_size;
  Block* anti_node;  // of a detached payload; it means nothing to recovery
};

// A block's lines. The length is kept apart because the block may have been reused by the time they are written back.
struct Extent {
  static Extent header_of(Block& block) { return {&block, sizeof block}; }

  Block* block;
  std::size_t bytes;
};

}  // namespace paper
