#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <new>
#include <span>
#include <string_view>

#include <paper/runtime.hpp>

namespace paper {

// One thread's access to a structure: what the operations of the two systems share. They may nest.
class Operation {
 public:
  Operation(const Operation&) = delete;
  Operation& operator=(const Operation&) = delete;

  template <class T>
  T* pnew_with(const T& head, std::string_view first, std::string_view second) {
    make_room_to_detach();  // or this thread could fill the heap and not empty it
    const std::size_t size = sizeof head + first.size() + second.size();
    Block& block = runtime_.allocate(guard_, sizeof(Block) + size);
    block.describe(Block::Type::kPayload, size);
    block.id = Attempt::of(thread(), ++worker_.ids).bits;
    flusher().copy(block.payload(), &head, sizeof head);
    flusher().copy(block.payload() + sizeof head, first.data(), first.size());
    flusher().copy(block.payload() + sizeof head + first.size(), second.data(), second.size());
    worker_.allocs.push_back({&block, block.bytes()});
    return std::launder(reinterpret_cast<T*>(block.payload()));
  }

  // For a payload that is uncommitted, or detached and unlinked.
  void pdelete(const void* payload) {
    Block& block = Block::of(payload);
    heap().note_dead(thread(), block.bytes());
    if (std::erase_if(worker_.allocs, [&](Extent made) { return made.block == &block; }) != 0) {
      return worker_.to_be_freed.add(heap(), thread(), clock().now(), {&block, block.bytes()}, nullptr);
    }
    // Whoever detached it has named the anti-node by the time that no thread can reach it.
    const auto delete_both = [](void* context, ThreadId holder, void* unreachable, std::size_t bytes) noexcept {
      auto& runtime = *static_cast<Runtime*>(context);
      auto* dead = static_cast<Block*>(unreachable);
      runtime.workers_[holder].to_be_freed.add(runtime.heap_, holder, runtime.epoch(), {dead, bytes}, dead->anti_node);
    };
    guard_.retire(&block, block.bytes(), delete_both, &runtime_);
  }

  // A removal needs an anti-node. This sets some aside, for one that cannot be taken back once it has begun.
  void make_room_to_detach() { reserve_spares(kSpares); }

  template <class T>
  void retire(T* object) {
    guard_.retire(object);
  }

  unsigned thread() const { return guard_.thread(); }

  friend Reclaimer::Guard& guard_of(Operation& operation) { return operation.guard_; }

 protected:
  explicit Operation(Runtime& runtime)
      : runtime_(runtime),
        guard_(runtime.reclaimer_),
        worker_(runtime.workers_[guard_.thread()]),
        first_alloc_(worker_.allocs.size()),
        first_detach_(worker_.detaches.size()) {}

  ~Operation() {
    while (worker_.allocs.size() > first_alloc_) pdelete(worker_.allocs.back().block->payload());
    worker_.detaches.resize(first_detach_);
  }

  Heap& heap() const { return runtime_.heap_; }
  Clock& clock() const { return runtime_.clock_; }
  Worker& worker() const { return worker_; }
  const Reclaimer::Guard& guard() const { return guard_; }
  machine::Flusher& flusher() const { return heap().flusher(thread()); }
  Block& allocate(std::size_t bytes) const { return runtime_.allocate(guard_, bytes); }
  std::span<Extent> allocs() const { return std::span(worker_.allocs).subspan(first_alloc_); }
  std::span<Worker::Detach> detaches() const { return std::span(worker_.detaches).subspan(first_detach_); }

  void persist_later(Epoch epoch, Extent extent) const {
    worker_.to_be_persisted[epoch % kTurns].push(extent, flusher());
  }

  // If there is no room, the detachments are withdrawn.
  void reserve_spares(std::size_t count) {
    try {
      while (worker_.spares.size() < count) worker_.spares.push_back(&allocate(sizeof(Block)));
    } catch (...) {
      withdraw_detaches();
      throw;
    }
  }

  // Gives each detached payload one of the spares, unless it has one from an earlier attempt.
  void make_anti_nodes() const {
    for (Worker::Detach& detach : detaches()) {
      if (detach.anti_node != nullptr) continue;
      detach.anti_node = worker_.spares.back();
      worker_.spares.pop_back();
      detach.anti_node->describe(Block::Type::kAntiNode, 0);
      detach.anti_node->id = detach.payload->id;
    }
  }

  // Calls visit(Extent) on the anti-nodes and the new payloads.
  void for_each_block(auto visit) const {
    for (const Worker::Detach& detach : detaches()) visit(Extent::header_of(*detach.anti_node));
    for (const Extent& made : allocs()) visit(made);
  }

  void untag(Epoch epoch, Block& block) const {
    block.erase();
    persist_later(epoch, Extent::header_of(block));
  }

  void untag(Epoch epoch) const {
    for_each_block([&](Extent tagged) { untag(epoch, *tagged.block); });
  }

  void withdraw_detaches() {
    for (const Worker::Detach& detach : detaches()) {
      if (detach.anti_node != nullptr) worker_.spares.push_back(detach.anti_node);
    }
    worker_.detaches.resize(first_detach_);
  }

  // Only the winner may name a payload's anti-node: others may have tried to detach it too.
  void commit() {
    for (const Worker::Detach& detach : detaches()) detach.payload->anti_node = detach.anti_node;
    worker_.detaches.resize(first_detach_);
    worker_.allocs.resize(first_alloc_);
  }

  // The value of a shared word, after finishing any attempt that is in the way.
  [[gnu::always_inline]] Versioned read(WideAtomic& word) const {
    const Versioned seen = word.load();
    return seen.in_progress() ? help(word, seen) : seen;
  }

  // Installs the descriptor, whose attempt has begun, and returns whether that committed.
  bool install(WideAtomic& word, Versioned seen, Attempt attempt, auto midway) const {
    const Versioned installed = seen.naming(attempt.bits);
    // Locked, so it also orders the descriptor and the buffer before the reading of the clock, against an advance.
    if (!word.compare_exchange_strong(seen, installed)) return false;
    midway();
    return worker_.descriptor.load()->complete(word, installed, clock());
  }

 private:
  template <class T>
  friend class CASObj;

  static constexpr std::size_t kSpares = 4;

  [[gnu::noinline]] Versioned help(WideAtomic& word, Versioned seen) const {
    for (; seen.in_progress(); seen = word.load()) {
      runtime_.workers_[Attempt{seen.value}.thread()].descriptor.load()->complete(word, seen, clock());
    }
    return seen;
  }

  Runtime& runtime_;
  Reclaimer::Guard guard_;
  Worker& worker_;
  std::size_t first_alloc_;  // earlier ones belong to enclosing operations
  std::size_t first_detach_;
};

// Appendix B's shared word of 16 bytes. T has 8.
template <class T>
class CASObj {
 public:
  T load(const Operation& operation) const { return std::bit_cast<T>(operation.read(word_).value); }

  bool lin_CAS(auto& operation, T expected, T desired) {
    return operation.linearize(word_, bits_of(expected), bits_of(desired));
  }
  bool CAS_verify(auto& operation, T expected, T desired) {
    return operation.verify(word_, bits_of(expected), bits_of(desired));
  }

  // A failed attempt changes only the version, which must not make this fail.
  bool CAS(const Operation& operation, T expected, T desired) {
    for (Versioned seen = operation.read(word_); seen.value == bits_of(expected); seen = operation.read(word_)) {
      if (word_.compare_exchange_strong(seen, seen.followed_by(bits_of(desired)))) return true;
    }
    return false;
  }

  T load_unshared() const { return std::bit_cast<T>(word_.load(std::memory_order_acquire).value); }
  void store_unshared(T value) { word_.store({bits_of(value), 0}, std::memory_order_relaxed); }

 private:
  static std::uint64_t bits_of(T value) { return std::bit_cast<std::uint64_t>(value); }

  mutable WideAtomic word_{};  // even a load may finish another thread's attempt
};

}  // namespace paper
