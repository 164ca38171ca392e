#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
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
class Reclaimer {
  struct Local;

 public:
  // Frees `object` on behalf of `thread`. `context` is whatever `retire` was given.
  using Dispose = void (*)(void* context, ThreadId thread, void* object, std::size_t bytes);

  class Guard;

  // `room` is the size of the heap whose blocks it frees, if any.
  explicit Reclaimer(const Options& options, std::size_t room = ~std::size_t{0});
  // Frees all that is still waiting.
  ~Reclaimer();

  static BatchLimits batch_limits(const Options& options, std::size_t room);

  ThreadSlots& slots() { return slots_; }
  NodePool::Cache& memory(ThreadId thread) { return locals_[thread].memory; }

  // For a thread that has learnt of an object from another thread's guard. If after this call that guard is seen to be
  // still alive, the object is not freed until the next call. Sequentially consistent, like the loads in `survey`.
  void protect(ThreadId thread, const void* object) { locals_[thread].hazard.store(object); }

  // Memory has run out. Calls release(thread) for the caller's slot and for each idle one, which it borrows meanwhile.
  template <class Release>
  void release_idle_slots(ThreadId self, Release release) {
    release(self);
    slots_.for_each_vacant([&](ThreadId idle) {
      seal(locals_[idle]);
      release(idle);
      locals_[idle].stop_hoarding();
    });
  }

  // After that has not helped: whether blocks may yet come free, once the operations now running have ended.
  bool expects_room(ThreadId self);

 private:
  static constexpr std::uint64_t kUnbounded = ~std::uint64_t{0};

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

  // What the guards held at some time after `era` began.
  struct Survey {
    bool frees(const Retired& retired) const;

    std::uint64_t era = 0;
    Interval staying{kUnbounded, 0};  // of the surveyor's outer guard, for whose end it cannot wait
    bool keeps_room = false;          // it has refused a heap's block that `staying` does not hold
    std::uint64_t oldest_prompt = 0;  // the earliest era of a guard that does not lag
    MappedVector<Interval> guards;    // by era
    MappedVector<const void*> hazards;
  };

  enum class Due { kNo, kYes, kUrgently };

  struct Local {
    Local(NodePool* pool, BatchLimits limits) : fresh(limits), held(limits), memory(*pool) {}

    void stop_hoarding() {
      quiet_generation = kUnbounded;
      may_hoard.store(false);
    }

    machine::Atomic<std::uint64_t> generation{0};
    machine::Atomic<bool> may_hoard{false};  // it has allocated or retired since it was last released
    const Guard* innermost = nullptr;
    std::uint64_t outer_reach = 0;  // the last generation that a guard saw while another was open within it
    Due due = Due::kNo;
    std::uint64_t quiet_generation = kUnbounded;  // one in which `take_part` has nothing left to do
    std::size_t batches = 0;                      // sealed since the last collection
    std::size_t vain_collections = 0;             // since the horizon last let something go
    std::size_t vain_bytes = 0;
    std::uint64_t last_era = 0;  // at the last collection
    Waitlist<Retired> fresh;
    Waitlist<Retired> held;  // by lagging guards, when last examined
    Survey survey;
    NodePool::Cache memory;
    alignas(2 * machine::kLineSize) machine::Atomic<const void*> hazard{nullptr};
  };

  // The mark of a guard's slot has its era, over a bit that says whether the generation counts.
  static std::uint64_t mark_for(std::uint64_t era, Reach reach) {
    return era << 1 | (reach == Reach::kBounded ? 1 : 0);
  }
  static bool is_bounded(std::uint64_t mark) { return (mark & 1) != 0; }
  static bool is_dated(std::uint64_t generation) { return generation % 2 == 1; }
  static void seal(Local& local);
  void note_batch(Local& local, std::size_t bytes) const;

  void collect(ThreadId thread);
  // As much as the guards allow of what any thread has retired, but for the last batch of those that are at work.
  void collect_all(ThreadId thread, Interval staying = {kUnbounded, 0});
  void raise_horizon(std::uint64_t era);
  bool dispose_before(ThreadId thread, Waitlist<Retired>& list, std::uint64_t era);
  void survey(Survey& survey, bool overdue);
  void examine(ThreadId thread, Waitlist<Retired>& list, std::uint64_t era, std::size_t batches);

  ThreadSlots slots_;
  NodePool pool_;
  std::size_t room_;
  std::size_t batch_;
  BatchLimits limits_;
  PerThread<Local> locals_;
  alignas(2 * machine::kLineSize) machine::Atomic<std::uint64_t> era_{1};
  // No guard and no hazard holds what was retired before this era. One thread's look serves all.
  alignas(2 * machine::kLineSize) machine::Atomic<std::uint64_t> horizon_{1};
  alignas(2 * machine::kLineSize) machine::Atomic<std::uint64_t> generation_{0};
};

// While a guard lives, nothing that its thread can still reach is freed. Guards nest.
class Reclaimer::Guard {
 public:
  // The mark is sequentially consistent, so a collector sees it or this thread sees every earlier unlinking.
  explicit Guard(Reclaimer& reclaimer, Reach reach = Reach::kUnbounded)
      : reclaimer_(reclaimer),
        hold_(reclaimer.slots_, mark_for(reclaimer.era_.load(), reach)),
        local_(reclaimer.locals_[thread()]),
        outer_(std::exchange(local_.innermost, this)) {
    if (hold_.nested()) [[unlikely]] {
      enter_nested(reach);
    }
    if (reach == Reach::kBounded) seen_ = catch_up();
  }
  Guard(const Guard&) = delete;
  Guard& operator=(const Guard&) = delete;
  [[gnu::always_inline]] ~Guard() {
    if (local_.innermost != this) [[unlikely]] {
      return;  // a later guard outlives it, and needs all that it holds
    }
    local_.innermost = outer_;
    if (local_.due != Due::kNo || hold_.nested()) [[unlikely]] {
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

  // Lets go of what has been retired so far, if none_is_needed() then says so. It does nothing beside another guard of
  // its thread. The store releases, to order earlier accesses before the loads that let their objects be freed.
  void move_on(auto none_is_needed) const {
    if (hold_.nested() || local_.innermost != this) return;
    machine::Atomic<std::uint64_t>& mark = reclaimer_.slots_.mark(thread());
    const std::uint64_t old = mark.load(std::memory_order_relaxed);
    const std::uint64_t fresh = mark_for(reclaimer_.era_.load(), static_cast<Reach>(is_bounded(old)));
    if (fresh != old && none_is_needed()) mark.store(fresh, std::memory_order_release);
  }

  // For each new block, before another thread can see it. The guard holds it too. date() returns the block's
  // BirthDate*, or null, and is seldom called.
  void note_birth(auto date) const {
    if (is_quiet()) [[likely]] {
      return;
    }
    if (const std::uint64_t generation = take_part(); is_dated(generation) && date() != nullptr) *date() = generation;
  }

  // Hands over an object that no new operation can reach. This guard holds it still. Without a date, so does every
  // guard that is alive. The update has happened by now, so there is no way back if DRAM runs out.
  void retire(void* object, std::size_t bytes, Dispose dispose, void* context, auto date) const noexcept {
    const BirthDate birth = !is_quiet() && is_dated(take_part()) && date() != nullptr ? *date() : 0;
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

  // DRAM from the pool. Throws std::bad_alloc.
  void* allocate_node(std::size_t bytes) const {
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

  // Memory has run out: frees all that can be freed now, and again when this guard no longer stands in the way.
  void collect_urgently() const;

 private:
  void enter_nested(Reach reach);
  void leave_slowly() noexcept;

  // Sequentially consistent: a collector that misses the store frees only what was unlinked before it.
  std::uint64_t catch_up() const {
    const std::uint64_t generation = reclaimer_.generation_.load();
    if (local_.generation.load(std::memory_order_relaxed) < generation) local_.generation.store(generation);
    if (local_.innermost != this) local_.outer_reach = generation;
    return generation;
  }

  bool is_quiet() const { return reclaimer_.generation_.load() == local_.quiet_generation; }
  std::uint64_t take_part() const;

  Reclaimer& reclaimer_;
  ThreadSlots::Hold hold_;
  Local& local_;
  const Guard* outer_;
  std::uint64_t seen_ = kUnbounded;  // the generation in which the present walk began
  std::uint64_t outer_mark_ = ThreadSlots::kHeld;
  std::uint64_t outer_generation_ = 0;
};

}  // namespace montage::detail
