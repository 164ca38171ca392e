#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <montage/threads/held_room.hpp>
#include <utility>

#include <montage/machine/machine.hpp>
#include <montage/options.hpp>
#include <montage/threads/mapped_vector.hpp>
#include <montage/threads/node_pool.hpp>
#include <montage/threads/per_thread.hpp>
#include <montage/threads/thread_slots.hpp>
#include <montage/threads/waitlist.hpp>

namespace montage::detail {

// Whether a guard's walks ask `covers_loads`: see policies/protection.hpp.
enum class Reach : bool { kUnbounded, kBounded };

// Interval-based reclamation (Wen et al., PPoPP 2018) on two clocks, so that it costs what epochs do until some thread
// lags. The era ticks as threads collect. The generation ticks only to leave a lagging guard behind, and only then are
// births dated. A guard holds the blocks that were retired in or after the era in which it began, and born in or before
// the last generation that it has seen.
//
// Running out of DRAM loses no block: one that cannot be handed on stays where it is, for a later collection.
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

  ThreadSlots& slots() { return slots_; }
  NodePool::Cache& memory(ThreadId thread) { return locals_[thread].memory; }

  // For a thread that has learnt of an object from another thread's guard. If after this call that guard is seen to be
  // still alive, the object is not freed until the next call. Sequentially consistent, like the loads in `survey`.
  void protect(ThreadId thread, const void* object) { locals_[thread].hazard.store(object); }

  // The heap is full. Releases the caller's slot and each idle one now, and each busy one when its guard ends.
  void release_all_slots(ThreadId self);

 private:
  static constexpr std::uint64_t kUnbounded = ~std::uint64_t{0};
  static constexpr unsigned kLevels = 16;

  struct Retired {
    void* object;
    std::size_t bytes;
    Dispose dispose;
    void* context;
    BirthDate birth;
    std::uint64_t time;  // the era
  };

  struct Interval {
    bool holds(const Retired& retired) const { return era <= retired.time && generation >= retired.birth; }

    std::uint64_t era;
    std::uint64_t generation;
  };

  // Where a guard publishes its interval. Nested guards have one each: an interval that spanned an old guard and a new
  // one would hold all that lies between them. Those that find no level free share the last, and are unbounded.
  struct Level {
    machine::Atomic<std::uint64_t> generation{0};
    machine::Atomic<std::uint64_t> mark{ThreadSlots::kFree};  // the first level uses the slot's
    unsigned guards = 0;
  };

  // What the guards held at some time after `era` began.
  struct Survey {
    bool frees(const Retired& retired) const;

    std::uint64_t era = 0;
    std::uint64_t oldest_prompt = 0;  // the earliest era of a guard that does not lag
    MappedVector<Interval> guards;    // by era
    MappedVector<const void*> hazards;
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
    std::array<Level, kLevels> levels;
    Survey survey;
    NodePool::Cache memory;
    alignas(2 * machine::kLineSize) machine::Atomic<const void*> hazard{nullptr};
    machine::Atomic<unsigned> deepest{0};  // of the levels that have ever been used
  };

  // A guard's mark has its era, over a bit that says whether the generation counts.
  static std::uint64_t mark_for(std::uint64_t era, Reach reach) {
    return era << 1 | (reach == Reach::kBounded ? 1 : 0);
  }
  static bool is_bounded(std::uint64_t mark) { return (mark & 1) != 0; }
  static bool is_dated(std::uint64_t generation) { return generation % 2 == 1; }

  machine::Atomic<std::uint64_t>& mark_of(ThreadId thread, Level& level) {
    return &level == locals_[thread].levels.data() ? slots_.mark(thread) : level.mark;
  }
  template <class Visit>
  void for_each_guard(ThreadId thread, Visit visit);
  static Interval interval_of(const Level& level, std::uint64_t mark);

  static void seal(Local& local);
  void release(ThreadId thread);
  void note_batch(Local& local, std::size_t bytes) const;
  void collect(ThreadId thread);
  // As much as the guards allow of what any thread has retired, but for the last batch of those that are at work.
  // keep(retired) sees the rest, and must not throw.
  template <class Keep>
  void collect_all(ThreadId thread, Keep keep);
  void raise_horizon(std::uint64_t era);
  void survey(Survey& survey, bool overdue);
  template <class Frees>
  bool sort_out(ThreadId thread, Waitlist<Retired>& list, std::uint64_t era, std::size_t batches, Frees frees);

  ThreadSlots slots_;
  NodePool pool_;
  std::size_t room_;
  std::size_t batch_;
  BatchLimits limits_;
  Release release_;
  PerThread<Local> locals_;
  alignas(2 * machine::kLineSize) machine::Atomic<std::uint64_t> era_{1};
  // No guard and no hazard holds what was retired before this era. One thread's look serves all.
  alignas(2 * machine::kLineSize) machine::Atomic<std::uint64_t> horizon_{1};
  alignas(2 * machine::kLineSize) machine::Atomic<std::uint64_t> generation_{0};
};

// While a guard lives, nothing that its thread can still reach is freed. Guards nest, and may end in any order.
class Reclaimer::Guard {
 public:
  // The mark is sequentially consistent, so a collector sees it or this thread sees every earlier unlinking.
  explicit Guard(Reclaimer& reclaimer, Reach reach = Reach::kUnbounded)
      : reclaimer_(reclaimer),
        hold_(reclaimer.slots_, mark_for(reclaimer.era_.load(), reach)),
        local_(reclaimer.locals_[thread()]),
        level_(hold_.nested() ? enter_nested(reach) : local_.levels.front()) {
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

  bool covers_loads() {
    if (reclaimer_.generation_.load() == seen_ || seen_ == kUnbounded) [[likely]] {
      return true;
    }
    seen_ = catch_up();
    return false;
  }

  // Lets go of what has been retired so far, if none_is_needed() then says so. The store releases, to order earlier
  // accesses before the loads that let their objects be freed.
  void move_on(auto none_is_needed) const {
    if (&level_ == &local_.levels.back()) return;
    machine::Atomic<std::uint64_t>& mark = reclaimer_.mark_of(thread(), level_);
    const std::uint64_t old = mark.load(std::memory_order_relaxed);
    const std::uint64_t fresh = mark_for(reclaimer_.era_.load(), static_cast<Reach>(is_bounded(old)));
    if (fresh != old && none_is_needed()) mark.store(fresh, std::memory_order_release);
  }

  // For each new block, before another thread can see it. The guard holds it too. date() returns the block's
  // BirthDate*, or null, and is seldom called.
  void note_birth(auto date) const {
    if (const std::uint64_t generation = catch_up(); is_dated(generation) && date() != nullptr) [[unlikely]] {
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
    const BirthDate birth = is_dated(catch_up()) && date() != nullptr ? *date() : 0;
    const Retired retired{object, bytes, dispose, context, birth, reclaimer_.era_.load()};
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

  Level& enter_nested(Reach reach) const;
  void leave_slowly() noexcept;

  // Sequentially consistent: a collector that misses the store frees only what was unlinked before it.
  [[gnu::always_inline]] std::uint64_t catch_up() const {
    const std::uint64_t generation = reclaimer_.generation_.load();
    if (level_.generation.load(std::memory_order_relaxed) < generation) level_.generation.store(generation);
    return generation;
  }

  Reclaimer& reclaimer_;
  ThreadSlots::Hold hold_;
  Local& local_;
  Level& level_;
  std::uint64_t seen_ = kUnbounded;  // the generation in which the present walk began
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
