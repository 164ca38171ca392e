#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <new>
#include <span>

#include <montage/machine/machine.hpp>
#include <montage/policies/policy.hpp>
#include <montage/policies/protection.hpp>

namespace montage::detail {

// A set of entries that changes at one CAS of its control word. With the seven slots that makes a cache line, or two
// where a policy's words have 16 bytes. The control word holds a State, which says which slots are live, or else points
// to an immutable Box that has all the entries.
//
// A slot is filled by a CAS from null, made live and later dead by the control word, and then cleared by the thread
// that made it dead. A stalled thread can keep slots from the others, who then use a box.
//
// The control word never returns to a value that an operation has seen: a box is not freed meanwhile, and a State has a
// version of 48 bits. That wraps after a month of nothing but updates to one bucket, at 10 ns each.
template <class Policy>
class alignas(machine::kLineSize) Bucket {
  using Operation = typename Policy::Operation;

 public:
  static constexpr unsigned kSlots = 7;

  using Entry = Marked<const RecordOf<Policy>>;  // not null; the bucket gives its bits no meaning
  using Slot = typename Policy::template Word<const RecordOf<Policy>>;

  class State {
   public:
    // A bit for each slot.
    unsigned live() const { return static_cast<unsigned>(bits_ >> kLiveShift) & kAllSlots; }
    // How many of a hash's last bits name the bucket.
    unsigned depth() const { return static_cast<unsigned>(bits_ >> kDepthShift) & 63; }

    State deeper(unsigned by = 1) const { return State(bits_ + (std::uint64_t{by} << kDepthShift)); }
    State next(unsigned live_slots) const {
      return State(((bits_ + kVersion) & kAll & ~std::uint64_t{kAllSlots << kLiveShift}) | live_slots << kLiveShift);
    }

   private:
    friend Bucket;
    static constexpr unsigned kLiveShift = 1;  // above kInline
    static constexpr unsigned kDepthShift = kLiveShift + kSlots;
    static constexpr std::uint64_t kVersion = std::uint64_t{64} << kDepthShift;
    static constexpr std::uint64_t kAll = (kVersion << 48) - 1;

    explicit State(std::uint64_t bits) : bits_(bits) {}

    std::uint64_t bits_;
  };

  static State first_state(unsigned depth) { return State(kInline).deeper(depth); }

  class alignas(Slot) Box {
   public:
    static Box* make(Operation& op, State state, std::size_t room) {
      return op.template make_sized<Box>(bytes_for(room), state.next(0), room);
    }

    Box(State its_state, std::size_t room) : state(its_state), room_(static_cast<std::uint32_t>(room)) {}

    std::size_t bytes() const { return bytes_for(room_); }
    std::span<const Slot> slots() const { return {reinterpret_cast<const Slot*>(this + 1), size_}; }
    void push(Entry entry) { (::new (reinterpret_cast<Slot*>(this + 1) + size_++) Slot())->init(entry); }

    State state;
    // After a split, the first box of the new bucket. It may be read only while that bucket's control word is null.
    typename Policy::template Pointer<Box> sibling = nullptr;

   private:
    static std::size_t bytes_for(std::size_t room) {
      return machine::lines_for(sizeof(Box) + room * sizeof(Slot)) * machine::kLineSize;
    }

    std::uint32_t room_;
    std::uint32_t size_ = 0;
  };

  // What the control word held. Null is an empty set at depth 0.
  struct View {
    bool is_null() const { return control.bits() == 0; }
    bool has_changed() const { return bucket->control_.peek() != control; }
    bool is_inline() const { return (control.marks() & kInline) != 0; }
    Box* box() const { return is_inline() ? nullptr : control.get(); }
    std::size_t size() const { return box() != nullptr ? box()->slots().size() : std::popcount(state().live()); }

    [[gnu::always_inline]] State state() const {
      if (is_inline()) return State(control.bits() - reinterpret_cast<std::uintptr_t>(bucket));
      return is_null() ? first_state(0) : control->state;
    }

    Bucket* bucket;
    Marked<Box> control;
  };

  // The view's box can be read. So can its entries' records, which were all in the bucket with it.
  [[gnu::always_inline]] View look(Operation& op) {
    while (true) {
      const View view{this, op.traverse(control_)};
      if (view.is_inline()) [[likely]] {
        return view;
      }
      machine::prefetch(reinterpret_cast<const void*>(view.control.bits() + machine::kLineSize));  // NOLINT(*-to-ptr)
      if (covers_loads(op)) return view;
    }
  }

  // Slots are read as under a sequence lock: what these two return since `look` is true of the view's live slots, and
  // their records can be read, only if `is_still` then says so.
  Entry entry(unsigned slot) const { return slots_[slot].peek(); }

  // A bit for each slot. It takes no branch, which could only be guessed.
  [[gnu::always_inline]] unsigned slots_where(auto test) const {
    unsigned slots = 0;
#pragma GCC unroll 7
    for (unsigned slot = kSlots; slot != 0; --slot) slots = 2 * slots + (test(entry(slot - 1)) ? 1 : 0);
    return slots;
  }

  [[nodiscard, gnu::always_inline]] bool is_still(Operation& op, View view) {
    return op.traverse(control_) == view.control && covers_loads(op);
  }

  using Copy = std::array<Entry, kSlots>;

  // For a view without a box. Returns whether the copy is good.
  [[nodiscard]] bool copy(Operation& op, View view, Copy& entries) {
    for_each_slot(view.state().live(), [&](unsigned slot) { entries[slot] = entry(slot); });
    return is_still(op, view);
  }

  // Calls visit(entry, position), given the copy of a view without a box.
  static void for_each(View view, const Copy& entries, auto visit) {
    if (const Box* box = view.box()) {
      for (std::size_t index = 0; index < box->slots().size(); ++index) visit(box->slots()[index].peek(), index);
    } else {
      for_each_slot(view.state().live(), [&](unsigned slot) { visit(entries[slot], slot); });
    }
  }

  // A result, or a later CAS, depends on what `look` returned.
  void arrive(Operation& op) { op.arrive(control_); }

  struct Change {
    static constexpr std::size_t kNowhere = ~std::size_t{0};
    std::size_t dropped = kNowhere;  // a position
    Entry added{};
  };

  static std::size_t size_after(View view, Change change) {
    return view.size() + (change.added != Entry{}) - (change.dropped != Change::kNowhere);
  }

  // One try, which swing(word, from, to) decides. Only the `usable` slots are filled.
  [[gnu::always_inline]] bool change(Operation& op, View view, Change change, unsigned usable, auto swing) {
    if (view.box() == nullptr) [[likely]] {
      OwnSlots own(op, *this, usable & ~view.state().live());
      if (change.added == Entry{} || own.add(change.added)) [[likely]] {
        const unsigned dead = change.dropped == Change::kNowhere ? 0 : 1U << change.dropped;
        if (!swing(control_, view.control, encoded(view.state().next((view.state().live() ^ dead) | own.slots))))
          return false;
        own.slots = dead;
        return true;
      }
    }
    return rewrite(op, view, change, usable, swing);
  }

  // Moves the entries of a small box to the slots, if nothing is in the way.
  void unbox(Operation& op, View view, unsigned usable) {
    OwnSlots own(op, *this, usable);
    if (fill_all(view, {}, {}, own)) install(op, view, own, plain_cas(op));
  }

  // Puts a sealed box with the view's entries, or with those that stay in a split, in the view's place.
  bool install(Operation& op, View view, Box* box, auto swing) {
    if (!swing(control_, view.control, Marked<Box>(box))) return false;
    release(op, view);
    return true;
  }

  // Gives a new bucket its first box, unless another thread has.
  void start(Operation& op, Box* box) {
    if (op.traverse(control_) != Marked<Box>{} || !op.cas(control_, Marked<Box>{}, box)) arrive(op);
  }

  static auto plain_cas(Operation& op) {
    return [&op](auto& word, auto from, auto to) { return op.cas(word, from, to); };
  }

  // For a bulk load, which threads may share: takes the first free one of so many `slots`, if there is one. Those
  // before it never change, and visit(entry) sees each of them that passes `test`.
  bool load(Operation& op, Entry added, unsigned slots, auto test, auto visit) {
    while (true) {
      const auto slot = static_cast<unsigned>(std::countr_one(filled_slots()));
      for_each_slot(slots_where(test) & ((1U << slot) - 1), [&](unsigned earlier) { visit(entry(earlier)); });
      if (slot == slots) return false;
      if (op.cas(slots_[slot], Entry{}, added)) return true;
    }
  }

  // The rest is for when no operation is running.

  void start_loaded(unsigned depth) { control_.init(encoded(first_state(depth).next(filled_slots()))); }
  View peek() { return {this, control_.peek()}; }

  // Clears the slots that threads held when they crashed.
  void repair(Operation& op) {
    for_each_slot(kAllSlots & ~peek().state().live(), [&](unsigned slot) {
      if (entry(slot) != Entry{}) clear(op, slot);
    });
  }

  static void for_each_slot(unsigned slots, auto visit) {
    for (; slots != 0; slots &= slots - 1) visit(static_cast<unsigned>(std::countr_zero(slots)));
  }

 private:
  static constexpr unsigned kInline = 1;  // a mark on the control word
  static constexpr unsigned kAllSlots = (1U << kSlots) - 1;

  // Slots that are this thread's and are not live. They are cleared when it goes.
  struct OwnSlots {
    OwnSlots(Operation& operation, Bucket& its_bucket, unsigned candidates)
        : op(operation), bucket(its_bucket), untried(candidates) {}
    OwnSlots(const OwnSlots&) = delete;
    OwnSlots& operator=(const OwnSlots&) = delete;
    [[gnu::always_inline]] ~OwnSlots() {
      for_each_slot(slots, [&](unsigned slot) { bucket.clear(op, slot); });
    }

    [[gnu::always_inline]] bool add(Entry added) {
      while (untried != 0) {
        const auto slot = static_cast<unsigned>(std::countr_zero(untried));
        untried &= untried - 1;
        if (bucket.entry(slot) != Entry{} || !op.cas(bucket.slots_[slot], Entry{}, added)) continue;
        slots |= 1U << slot;
        return true;
      }
      return false;
    }

    Operation& op;
    Bucket& bucket;
    unsigned untried;
    unsigned slots = 0;
  };

  // A word holds an address, which a policy may shift when its heap moves. A distance from the bucket survives that.
  Marked<Box> encoded(State state) const {
    return Marked<Box>::from_bits(reinterpret_cast<std::uintptr_t>(this) + state.bits_);
  }

  unsigned filled_slots() const {
    return slots_where([](Entry held) { return held != Entry{}; });
  }

  void clear(Operation& op, unsigned slot) { op.cas(slots_[slot], entry(slot), Entry{}); }

  // Frees what held the entries of a view that this thread has replaced.
  void release(Operation& op, View view) {
    if (view.box() != nullptr) op.retire(view.box());
    for_each_slot(view.state().live(), [&](unsigned slot) { clear(op, slot); });
  }

  static void for_each_after(View view, const Copy& entries, Change change, auto visit) {
    for_each(view, entries, [&](Entry entry, std::size_t position) {
      if (position != change.dropped) visit(entry);
    });
    if (change.added != Entry{}) visit(change.added);
  }

  static bool fill_all(View view, const Copy& entries, Change change, OwnSlots& own) {
    bool fits = view.box() != nullptr && size_after(view, change) <= unsigned(std::popcount(own.untried));
    if (fits) for_each_after(view, entries, change, [&](Entry entry) { fits = fits && own.add(entry); });
    return fits;
  }

  bool install(Operation& op, View view, OwnSlots& own, auto swing) {
    if (!swing(control_, view.control, encoded(view.state().next(own.slots)))) return false;
    own.slots = 0;
    release(op, view);
    return true;
  }

  // Writes all the entries anew: to the slots if they were boxed and now fit, and otherwise to a box.
  [[gnu::noinline]] bool rewrite(Operation& op, View view, Change change, unsigned usable, auto swing) {
    Copy entries{};
    if (view.box() == nullptr && !copy(op, view, entries)) return false;
    if (OwnSlots own(op, *this, usable); fill_all(view, entries, change, own)) {
      return install(op, view, own, swing);
    }
    Draft<Operation, Box> box(op, Box::make(op, view.state(), size_after(view, change)));
    for_each_after(view, entries, change, [&](Entry entry) { box->push(entry); });
    op.seal(box.get());
    if (!install(op, view, box.get(), swing)) return false;
    box.release();
    return true;
  }

  typename Policy::template Word<Box> control_;
  std::array<Slot, kSlots> slots_;
};

}  // namespace montage::detail
