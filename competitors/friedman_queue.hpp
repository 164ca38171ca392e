#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string_view>
#include <utility>
#include <vector>

#include <competitors/transform.hpp>
#include <competitors/write_back.hpp>
#include <montage/parts/read_ahead.hpp>
#include <montage/threads/per_thread.hpp>

namespace competitors {

// The durable queue of Friedman, Herlihy, Marathe and Petrank (PPoPP 2018): Michael and Scott's, wholly in the heap.
// Every link up to the tail is durable. A pop claims its node and leaves its result in a cell, and the head passes a
// node only once both are durable. A value is a block of its own, so a cell takes a pointer and not a copy.
class FriedmanQueue {
  using Record = montage::Record;

 public:
  explicit FriedmanQueue(const DurableNodes& heap);

  // Two fences.
  void push(std::string_view value) {
    Operation op(heap_);
    montage::Draft<Operation, Node> draft(op, op.make<Node>());
    draft->record = op.make_record(value);
    Node* node = draft.release();
    op.persist("friedman.node", *node);
    for (unsigned losses = 0;;) {
      Node* last = tail().load().get();
      Node* next = last->next.load().get();
      if (next == nullptr && last->next.cas(nullptr, node)) {
        montage::machine::stall_point();
        return advance_tail(op, last, node, /*helping=*/false);
      }
      montage::machine::back_off(losses++);
      if (next != nullptr && tail().load() == last) advance_tail(op, last, next);
    }
  }

  // Four fences, or three if the queue is empty.
  template <class Read>
  bool pop(Read read) {
    Operation op(heap_);
    const auto [record, successor] = take(op);
    if (record == nullptr) return false;
    if (successor != nullptr) montage::detail::read_ahead(successor->record, record->bytes());
    read(record->value());
    return true;
  }

  // The rest is for when no operation is running.

  // What the last pop in a thread slot took, also after a crash. Null if it took nothing.
  const Record* last_result(unsigned thread) const { return last_outcome(thread).get(); }
  // Tells a pop that found nothing from one that a crash cut short.
  bool last_found_empty(unsigned thread) const { return last_outcome(thread).marks() == Cell::kEmpty; }

  template <class Visit>
  void for_each(Visit visit) const {
    for (const Node* node = head().peek().get(); (node = node->next.peek().get()) != nullptr;) visit(*node->record);
  }

  template <class Visit>
  void for_each_block(Visit visit, montage::Share share = {}) const {
    if (share.part != 0) return;
    for (const Node* node = head().peek().get(); node != nullptr; node = node->next.peek().get()) {
      visit(node);
      if (node != head().peek().get()) visit(node->record.get());
    }
    for (unsigned thread = 0; thread < result_slots(); ++thread) {
      if (const Cell* cell = result(thread).peek().get()) visit(cell);
      if (const Record* record = last_result(thread)) visit(record);
    }
  }

 private:
  template <class T>
  using Word = DurableNodes::Word<T>;

  // Names one pop: how many its thread slot has begun since the heap was opened, and the slot. The count tells a
  // helper, or recovery, whether the slot's cell is still that pop's.
  using Claim = std::uint64_t;
  static constexpr Claim kUnclaimed = 0;
  static constexpr Claim kSlots = montage::Options::kThreadLimit;

  struct Node {
    Word<Node> next;
    montage::machine::Atomic<Claim> claim{kUnclaimed};
    DurableNodes::Pointer<const Record> record;  // once the node is claimed, the claimer's to free
  };

  struct Cell {
    static constexpr unsigned kEmpty = 1;
    explicit Cell(Claim its_claim) : claim(its_claim) {}

    Claim claim;
    Word<const Record> outcome;  // null while the pop is pending; null and marked if it found the queue empty
  };

  // The roots are the head, the tail and a result for each thread slot. Each uses one of these words.
  struct Root {
    Word<Node> end;
    Word<Cell> result;
    std::array<std::byte, 2 * montage::machine::kLineSize - 16> padding;  // the prefetcher fetches lines in pairs
  };
  static constexpr unsigned kEnds = 2;

  struct Local {
    std::uint64_t pops = 0;
    // Copies of the slot and of its cell's outcome, because a write-back may evict their lines.
    const Cell* cell = nullptr;
    const Record* outcome = nullptr;
    std::vector<const Node*> passed;  // former dummies, to which the durable head may still lead
  };

  class Operation : public DurableNodes::Memory {
   public:
    using Memory::flusher;
    using Memory::Memory;

    const Record* make_record(std::string_view value) {
      const auto [record, rest] = start_record({}, value);
      const std::byte* cached_end = montage::detail::fill_end_of_block(flusher(), rest, value);
      flusher().write_back("friedman.value", record,
                           static_cast<std::size_t>(cached_end - reinterpret_cast<const std::byte*>(record)));
      return record;
    }

    void persist(montage::machine::Site site, const auto& object, bool helping = false) {
      write_back(flusher(), site, object, helping);
      flusher().fence(site);
    }
  };

  Word<Node>& head() const { return roots_[0].end; }
  Word<Node>& tail() const { return roots_[1].end; }
  Word<Cell>& result(unsigned thread) const { return roots_[kEnds + thread].result; }
  unsigned result_slots() const { return static_cast<unsigned>(roots_.size()) - kEnds; }

  montage::Marked<const Record> last_outcome(unsigned thread) const {
    const Cell* cell = thread < result_slots() ? result(thread).peek().get() : nullptr;
    return cell == nullptr ? montage::Marked<const Record>() : cell->outcome.peek();
  }

  void advance_tail(Operation& op, Node* last, Node* next, bool helping = true) {
    op.persist("friedman.link", last->next, helping);
    tail().cas(last, next);
  }

  std::pair<const Record*, const Node*> take(Operation& op);
  Cell* announce(Operation& op, Claim claim);
  Cell* cell_of(Claim claim) const;
  void deliver(Operation& op, const Node& node, const Record* record, Cell* cell);
  void recover();
  void make_dummy();

  DurableNodes heap_;
  DurableNodes::Roots<Root> roots_;
  montage::detail::PerThread<Local> locals_;
};

}  // namespace competitors
