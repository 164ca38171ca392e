#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <montage/reclaim/held_room.hpp>
#include <montage/reclaim/reservations.hpp>
#include <utility>

#include <montage/machine/machine.hpp>
#include <montage/memory/node_pool.hpp>
#include <montage/options.hpp>
#include <montage/reclaim/waitlist.hpp>
#include <montage/threads/per_thread.hpp>
#include <montage/threads/thread_slots.hpp>

namespace montage::detail {

// Keeps retired blocks until no thread can read them, and then frees them. reservations.hpp has the rules for that.
//
// A retired block is always in exactly one list, or in the hands of one collector. Running out of DRAM loses none: a
// block that cannot be handed on stays where it is, for a later collection.
class Reclaimer {
  struct Local;

 public:
  // Frees `object` on behalf of `thread`. `context` is whatever `retire` was given. It may throw std::bad_alloc if it
  // has done nothing.
  using Dispose = void (*)(void* context, ThreadId thread, void* object, std::size_t bytes);
  // Gives up the free blocks that are kept for a slot, which the caller holds.
  using Release = std::function<void(ThreadId thread)>;

  class Guard;
  class Promise;

  // `room` is the size of the heap whose blocks it frees, if any.
  explicit Reclaimer(
      const Options& options, std::size_t room = ~std::size_t{0}, Release release = [](ThreadId) {});
  // Frees all that is still waiting.
  ~Reclaimer();

  static BatchLimits batch_limits(const Options& options, std::size_t room);

  ThreadSlots& slots() { return reservations_.slots(); }
  NodePool::Cache& memory(ThreadId thread) { return locals_[thread].memory; }

  // For a thread that has learnt of an object from another thread's guard. If after this call that guard is seen to be
  // still alive, the object is not freed until the next call.
  void protect(ThreadId thread, const void* object) { reservations_.protect(thread, object); }

  // The heap is full. Releases the caller's slot and each idle one now, and each busy one when its guard ends.
  void release_all_slots(ThreadId self);

 private:
  struct Retired {
    void* object;
    std::size_t bytes;
    Dispose dispose;
    void* context;
    BirthDate birth;
    std::uint64_t time;  // the era
  };

  enum class Due { kNo, kYes, kUrgently };

  struct Local {
    Local(NodePool* pool, BatchLimits limits) : fresh(limits), held(limits), memory(*pool) {}

    Due due = Due::kNo;
    std::atomic<bool> asked{false};    // to release its slot. Only a hint, so it orders nothing
    std::size_t promised = 0;          // places in `fresh`
    std::size_t batches = 0;           // sealed since the last collection
    std::size_t vain_collections = 0;  // since the horizon last let something go
    std::size_t vain_bytes = 0;
    std::uint64_t last_era = 0;  // at the last collection
    Waitlist<Retired> fresh;
    Waitlist<Retired> held;  // by lagging guards, when last examined
    Reservations::Survey survey;
    NodePool::Cache memory;
  };

  static void seal(Local& local);
  void release(ThreadId thread);
  void note_batch(Local& local, std::size_t bytes) const;
  void collect(ThreadId thread);
  // As much as the guards allow of what any thread has retired, but for the last batch of those that are at work.
  // keep(retired) sees the rest, and must not throw.
  template <class Keep>
  void collect_all(ThreadId thread, Keep keep);
  template <class Frees>
  bool sort_out(ThreadId thread, Waitlist<Retired>& list, std::uint64_t era, std::size_t batches, Frees frees);

  Reservations reservations_;
  NodePool pool_;
  std::size_t room_;
  std::size_t batch_;
  BatchLimits limits_;
  Release release_;
  PerThread<Local> locals_;
};

// While a guard lives, nothing that its thread can still reach is freed. Guards nest, and may end in any order.
class Reclaimer::Guard {
 public:
  explicit Guard(Reclaimer& reclaimer, Reach reach = Reach::kUnbounded)
      : reclaimer_(reclaimer),
        hold_(reclaimer.slots(), reservations().new_mark(reach)),
        local_(reclaimer.locals_[thread()]),
        level_(hold_.nested() ? reservations().enter_nested(thread(), reach) : reservations().outermost(thread())) {
    if (reach == Reach::kBounded) seen_ = catch_up();
  }

  Guard(const Guard&) = delete;
  Guard& operator=(const Guard&) = delete;

  [[gnu::always_inline]] ~Guard() {
    if (local_.due != Due::kNo || hold_.is_shared() || local_.asked.load(std::memory_order_relaxed)) [[unlikely]] {
      leave_slowly();
    }
  }

  ThreadId thread() const { return hold_.thread(); }

  // False if the generation has changed: the caller must then start again from a root.
  bool covers_loads() {
    if (reservations().generation() == seen_ || seen_ == Reservations::kEveryGeneration) [[likely]] {
      return true;
    }
    seen_ = catch_up();
    return false;
  }

  // Lets go of what has been retired so far, if none_is_needed() then says so.
  void move_on(auto none_is_needed) const { reservations().move_on(thread(), level_, none_is_needed); }

  // For each new block, before another thread can see it. The guard holds it too. date() returns the block's
  // BirthDate*, or null, and is seldom called.
  void note_birth(auto date) const {
    if (const std::uint64_t generation = catch_up(); Reservations::dates_births(generation) && date() != nullptr)
        [[unlikely]] {
      *date() = generation;
    }
  }

  // Sets DRAM aside for so many calls of `retire`, and for a few more: enough for what one CAS of a structure unlinks.
  // Throws std::bad_alloc.
  void make_room_to_retire(std::size_t objects = 0) const {
    constexpr std::size_t kFew = 8;
    local_.fresh.reserve(local_.promised + objects + kFew);
  }

  // Hands over an object that no new operation can reach. This guard holds it still. Without a date, so does every
  // guard that is alive. The update has happened by now: if no room was made and DRAM has run out, the process ends.
  void retire(void* object, std::size_t bytes, Dispose dispose, void* context, auto date) const noexcept {
    const BirthDate birth = Reservations::dates_births(catch_up()) && date() != nullptr ? *date() : 0;
    const Retired retired{object, bytes, dispose, context, birth, reservations().era()};
    if (const std::size_t sealed = local_.fresh.add(local_.memory, retired)) reclaimer_.note_batch(local_, sealed);
  }

  void retire(void* object, std::size_t bytes, Dispose dispose, void* context = nullptr) const noexcept {
    retire(object, bytes, dispose, context, []() -> BirthDate* { return nullptr; });
  }

  // The same, for an object made by `new`.
  template <class T>
  void retire(T* object) const {
    retire(object, sizeof(T), [](void*, ThreadId, void* unused, std::size_t) { delete static_cast<T*>(unused); });
  }

  // DRAM from the pool, and room to retire the nodes that this one replaces. Throws std::bad_alloc.
  void* allocate_node(std::size_t bytes) const {
    make_room_to_retire();
    void* node = local_.memory.allocate(bytes);
    note_birth([=] { return NodePool::date_of(node, bytes); });
    return node;
  }

  // For one that no other thread can reach.
  void free_node(const void* node, std::size_t bytes) const { local_.memory.free(node, bytes); }

  template <class Node>
  void retire_node(const Node* node, std::size_t bytes) const {
    const auto dispose = [](void* reclaimer, ThreadId thread, void* unused, std::size_t size) {
      std::destroy_at(static_cast<Node*>(unused));
      static_cast<Reclaimer*>(reclaimer)->memory(thread).free(unused, size);
    };
    retire(const_cast<Node*>(node), bytes, dispose, &reclaimer_, [=] { return NodePool::date_of(node, bytes); });
  }

  // The heap is full: frees all that can be freed now, and again when this guard no longer stands in the way.
  HeldRoom collect_urgently() const;

 private:
  friend Promise;

  Reservations& reservations() const { return reclaimer_.reservations_; }
  void leave_slowly() noexcept;
  [[gnu::always_inline]] std::uint64_t catch_up() const { return reservations().catch_up(level_); }

  Reclaimer& reclaimer_;
  ThreadSlots::Hold hold_;
  Local& local_;
  Reservations::Level& level_;
  std::uint64_t seen_ = Reservations::kEveryGeneration;  // the generation in which the present walk began
};

// Room to retire objects later on, which the thread's other guards cannot use up meanwhile.
class Reclaimer::Promise {
 public:
  explicit Promise(const Guard& guard) : guard_(guard) {}
  Promise(const Promise&) = delete;
  Promise& operator=(const Promise&) = delete;
  ~Promise() { guard_.local_.promised -= objects_; }

  // Throws std::bad_alloc.
  void add(std::size_t objects) {
    guard_.make_room_to_retire(objects);
    guard_.local_.promised += objects;
    objects_ += objects;
  }

 private:
  const Guard& guard_;
  std::size_t objects_ = 0;
};

}  // namespace montage::detail
