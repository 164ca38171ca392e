// What structures and policies have in common. concepts.hpp says what a policy must do.
#pragma once

#include <cstddef>
#include <cstdint>
#include <new>
#include <string_view>
#include <type_traits>
#include <utility>

namespace montage {

namespace detail {

// With the size, the allocator need not look the block up.
inline void delete_sized(const void* block, [[maybe_unused]] std::size_t bytes) {
#ifdef __cpp_sized_deallocation
  ::operator delete(const_cast<void*>(block), bytes);
#else
  ::operator delete(const_cast<void*>(block));
#endif
}

}  // namespace detail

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

  // With plain stores, for a record that need not last.
  static const Record* make_in(void* block, std::string_view key, std::string_view value) {
    auto* record = new (block) Record(head_for(key, value));
    auto* bytes = reinterpret_cast<char*>(record + 1);
    value.copy(bytes + key.copy(bytes, key.size()), value.size());
    return record;
  }

  std::string_view key() const { return {reinterpret_cast<const char*>(this + 1), key_size}; }
  std::string_view value() const { return {reinterpret_cast<const char*>(this + 1) + key_size, value_size}; }
  std::size_t bytes() const { return sizeof(Record) + key_size + value_size; }

  std::uint32_t key_size;
  std::uint32_t value_size;
};

namespace detail {

// A policy's kind of record: Record, or another type with its `key`, `value` and `bytes`.
template <class Policy>
using RecordOf = std::remove_cvref_t<decltype(*std::declval<typename Policy::Operation&>().make_record({}, {}))>;

// A record, a Keyed node or one from make_sized is longer than its type.
std::size_t bytes_of(const auto* block) {
  if constexpr (requires { block->bytes(); }) {
    return block->bytes();
  } else {
    return sizeof *block;
  }
}

// For a caller that has no use for a record or a value.
struct Ignore {
  void operator()(const auto& /*anything*/) const {}
};

}  // namespace detail

// The base of a node that is followed in memory by a key of `key_size` bytes, so that a search reads no record.
template <class Node>
struct Keyed {
  std::string_view key() const { return {reinterpret_cast<const char*>(self() + 1), self()->key_size}; }
  std::size_t bytes() const { return sizeof(Node) + self()->key_size; }

  // The block has more than the sizeof(Node) bytes that `delete` would report.
  static void operator delete(Keyed* base, std::destroying_delete_t) {  // NOLINT(misc-new-delete-overloads)
    const Node* node = base->self();
    const std::size_t size = base->bytes();
    node->~Node();
    detail::delete_sized(node, size);
  }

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
