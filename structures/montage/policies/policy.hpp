// A structure is written once, over a policy P that says where things live and what makes them durable.
//
//   P(P::Runtime&)           a small handle that the structure keeps
//   P::kKeeps                what outlives a crash
//   P::Word<T>               a shared Marked<T>; `init` and `peek` are for when no other thread is using it
//   P::Pointer<T>            a T* in a node that is set before the node is shared
//   P::Roots<T>(policy, n)   the structure's n entry points, zero at first; as many as there were, if it is recovered
//   policy.open(structure)   ends the structure's constructor: calls its `rebuild`, or its `for_each_block` and then
//                            its `repair`, if it has one
//   policy.close(structure)  is the structure's destructor
//
// Every access goes through a P::Operation op(policy), which also keeps what it can reach from being freed.
//
//   op.make_record(k, v)     a key and a value, which never change        } these throw HeapFull;
//   op.make<Node>(...)       a node, trivially destructible               } hold the result in a Draft
//   op.make_keyed<N>(k, ...) a Keyed node, made from k.size() and the rest } until it is linked
//   op.seal(node)            the node is filled in, and the next CAS may link it
//   op.traverse(word)        a load on the way to the place of interest
//   op.arrive(words...)      the way has ended, and the result depends on these words
//   op.load(word)            a load from there on
//   op.detach(record)        the next lin_cas, if it succeeds, removes this record
//   op.lin_cas(word, a, b)   the CAS at which an update linearizes; it commits the operation's new records
//   op.cas(word, a, b)       any other CAS
//   op.retire(block)         the node or record has been unlinked
//   op.thread()              a small number that no other running thread has
//
// A shortcut is a machine::Atomic in a node or root that `repair` sets afresh, such as a link of an index.
//
//   op.follow(shortcut)          a load
//   op.redirect(shortcut, value) a store
//   op.claim(shortcut)           sets a flag, and returns whether it was clear
//   op.secure(word)              the word is durable before the next step, so a shortcut may bypass it
//   op.seal_from(node, member)   `seal`, for a node that has only shortcuts before this member
#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>
#include <utility>

namespace montage {

enum class Keeps {
  kNothing,
  kRecords,  // recovery hands them to structure.rebuild(survivors)
  kNodes,    // and records: recovery keeps what structure.for_each_block(visit, share) reaches from the roots
};

// A key and its value, which follow this head in memory.
struct Record {
  static Record head_for(std::string_view key, std::string_view value) {
    return {static_cast<std::uint32_t>(key.size()), static_cast<std::uint32_t>(value.size())};
  }

  std::string_view key() const { return {reinterpret_cast<const char*>(this + 1), key_size}; }
  std::string_view value() const { return {reinterpret_cast<const char*>(this + 1) + key_size, value_size}; }
  std::size_t bytes() const { return sizeof(Record) + key_size + value_size; }

  std::uint32_t key_size;
  std::uint32_t value_size;
};

// The base of a node that is followed in memory by a key of `key_size` bytes, so that a search reads no record.
template <class Node>
struct Keyed {
  std::string_view key() const { return {reinterpret_cast<const char*>(self() + 1), self()->key_size}; }
  std::size_t bytes() const { return sizeof(Node) + self()->key_size; }

  // Keeps `delete` from telling the allocator that the block has sizeof(Node) bytes.
  static void operator delete(void* node) { ::operator delete(node); }

 private:
  const Node* self() const { return static_cast<const Node*>(this); }
};

// A pointer with up to three marks in its low bits.
template <class T>
class Marked {
 public:
  static constexpr std::uintptr_t kMarks = 7;

  Marked() = default;
  // NOLINTNEXTLINE(google-explicit-constructor): a pointer is an unmarked Marked
  Marked(T* pointer, unsigned marks = 0) : bits_(reinterpret_cast<std::uintptr_t>(pointer) | marks) {}

  static Marked from_bits(std::uintptr_t bits) {
    Marked result;
    result.bits_ = bits;
    return result;
  }

  T* get() const { return reinterpret_cast<T*>(bits_ & ~kMarks); }  // NOLINT(performance-no-int-to-ptr)
  T* operator->() const { return get(); }
  unsigned marks() const { return static_cast<unsigned>(bits_ & kMarks); }
  Marked with(unsigned more) const { return from_bits(bits_ | more); }
  std::uintptr_t bits() const { return bits_; }

  friend bool operator==(Marked, Marked) = default;

 private:
  std::uintptr_t bits_ = 0;
};

// Owns a node or record until it is linked, so that a failed or throwing operation leaves nothing behind.
template <class Operation, class T>
class Draft {
 public:
  explicit Draft(Operation& operation, T* block = nullptr) : operation_(operation), block_(block) {}
  Draft(const Draft&) = delete;
  Draft& operator=(const Draft&) = delete;
  ~Draft() {
    if (block_ != nullptr) operation_.discard(block_);
  }

  void hold(T* block) { block_ = block; }
  T* release() { return std::exchange(block_, nullptr); }
  T* get() const { return block_; }
  T* operator->() const { return block_; }
  explicit operator bool() const { return block_ != nullptr; }

 private:
  Operation& operation_;
  T* block_;
};

// One thread's share of a walk. A structure that cannot divide the walk does all of it in part 0.
struct Share {
  std::size_t begin(std::size_t count) const { return count * part / parts; }
  std::size_t end(std::size_t count) const { return count * (part + 1) / parts; }

  unsigned part = 0;
  unsigned parts = 1;
};

}  // namespace montage
