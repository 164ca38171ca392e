#pragma once

#include <cstddef>
#include <cstdint>
#include <new>
#include <span>
#include <string_view>
#include <type_traits>
#include <utility>

#include <montage/heap/fill.hpp>
#include <montage/recoverable.hpp>

namespace montage {

namespace detail {
class PendingPayload;
}  // namespace detail

// What can be kept in a heap as it is. It must also hold no pointer, since the heap may be mapped anywhere.
template <class T>
concept Payload = std::is_trivially_copyable_v<T> && !std::is_pointer_v<T> && alignof(T) <= alignof(std::uint64_t);

// One thread's access to a structure: the part of NbMontage::Operation and Montage::Operation that they share. While it
// lives, nothing that the thread can reach is freed. Payloads that it made and did not commit go with it.
// Operations may nest; only the innermost may be used.
class Operation {
 public:
  Operation(const Operation&) = delete;
  Operation& operator=(const Operation&) = delete;

  // A new payload, which takes effect when the operation commits. Throws HeapFull.
  template <Payload T, class... Arguments>
  T* pnew(Arguments&&... arguments) {
    const T value{std::forward<Arguments>(arguments)...};
    return pnew_with(value, {});
  }

  // The same, with two strings of bytes after its head. Put the longer last: it can never be changed.
  template <Payload T>
  T* pnew_with(const T& head, std::string_view first, std::string_view second = {}) {
    const std::size_t lead = sizeof head + first.size();
    detail::PayloadHeader& header = allocate(lead + second.size());
    const bool warm = header.death.load() == system_.clock().now();  // the block's last payload was in use just now
    header.reset(lead + second.size(), static_cast<std::uint16_t>(tag_));
    machine::Flusher& flusher = system_.heap().flusher(thread());
    flusher.copy(header.payload(), &head, sizeof head);
    flusher.copy(header.payload() + sizeof head, first.data(), first.size());
    const bool cached = warm || !runtime_.options().stream_values;
    const std::byte* cached_end = detail::fill_end_of_block(flusher, header.payload() + lead, second, cached);
    worker_.streamed |= cached_end != header.payload() + lead + second.size();
    const auto cached_bytes = static_cast<std::size_t>(cached_end - reinterpret_cast<std::byte*>(&header));
    add_birth(header, cached_bytes);
    return std::launder(reinterpret_cast<T*>(header.payload()));
  }

  // Deletes a transient object made by `new`, once no thread can reach it.
  template <class T>
  void retire(T* object) {
    guard_.retire(object);
  }

  // Below Options::max_threads, and different for each running thread.
  unsigned thread() const { return guard_.thread(); }

  friend detail::Reclaimer::Guard& guard_of(Operation& operation) { return operation.guard_; }
  // A new payload like this one, in a block that the caller has taken from the heap.
  friend void* duplicate_in(Operation& operation, const void* payload, void* block) {
    return operation.duplicate(payload, block);
  }
  friend void fence_streams_of(Operation& operation) { operation.fence_streams(); }

 protected:
  Operation(Recoverable& runtime, Tag tag, detail::Reach reach)
      : runtime_(runtime),
        system_(detail::system_of(runtime)),
        guard_(system_.reclaimer(), reach),
        worker_(system_.worker(guard_.thread())),
        first_change_(worker_.changes.size()),
        tag_(tag) {}

  ~Operation() {
    if (worker_.changes.size() != first_change_) [[unlikely]] {
      abandon_changes();
    }
  }

  detail::EpochSystem& system() const { return system_; }
  detail::Worker& worker() const { return worker_; }
  std::span<const detail::Change> changes() const { return std::span(worker_.changes).subspan(first_change_); }

  std::size_t offset_of(const detail::PayloadHeader& header) const {
    return static_cast<std::size_t>(reinterpret_cast<const std::byte*>(&header) - system_.base());
  }

  void add_death(const void* payload) {
    worker_.changes.push_back(detail::Change::death(offset_of(detail::PayloadHeader::of(payload))));
  }

  // For what the changes so far remove, and the nodes that go with it. Throws std::bad_alloc.
  void make_room_to_retire() const { guard_.make_room_to_retire(changes().size()); }

  // No other thread can write streamed lines back, so they are fenced before anything can commit them. The buffer
  // shares that fence, and so seldom needs one of its own.
  void fence_streams() {
    if (worker_.streamed) system_.drain(thread());
  }

  void commit_changes(detail::Epoch epoch) {
    system_.commit(thread(), changes(), epoch);
    worker_.changes.resize(first_change_);
  }

  void withdraw_deaths();
  bool is_uncommitted(const void* payload) const { return has_change(payload, true); }
  bool is_dying(const void* payload) const { return has_change(payload, false); }
  // Frees a payload at once if it is uncommitted, and otherwise when that is safe.
  void release(const void* payload) {
    if (changes().empty() || !discard(payload)) system_.free_when_safe(guard_, detail::PayloadHeader::of(payload));
  }
  // Into a block that the caller has taken from the heap, or else a new one.
  void* duplicate(const void* payload, void* block = nullptr);

  // The value of a shared word, after finishing any attempt that is in the way.
  [[gnu::always_inline]] std::uint64_t read(detail::SharedWord& word) const {
    const std::uint64_t seen = word.load();
    return detail::Reference::is_one(seen) ? help(word, seen) : seen;
  }

  // One attempt at a CAS that takes effect only within `epoch`. The caller ends the descriptor.
  template <class Midway>
  bool attempt(detail::SharedWord& word, std::uint64_t expected, std::uint64_t desired, detail::Epoch epoch,
               Midway midway) {
    const auto reference = detail::Reference::to(thread(), worker_.descriptor.begin(expected, desired, epoch));
    // Locked, so it also orders `begin` before the reading of the clock, against Clock::close and then `settle`.
    if (!word.compare_exchange_strong(expected, reference.bits)) return false;
    midway();
    return worker_.descriptor.complete(word, reference, system_.clock());
  }

 private:
  template <class T>
  friend class CASObj;
  friend class detail::PendingPayload;

  detail::PayloadHeader& allocate(std::size_t payload_size, void* block = nullptr) {
    const std::size_t bytes = sizeof(detail::PayloadHeader) + payload_size;
    if (block == nullptr && bytes <= detail::Change::kMostBytes) block = system_.heap().try_allocate(thread(), bytes);
    if (block == nullptr) block = allocate_slowly(bytes);
    guard_.note_birth([&] { return system_.heap().date_of(block, bytes); });
    return *static_cast<detail::PayloadHeader*>(block);
  }

  // If it throws, the block is free again.
  void add_birth(detail::PayloadHeader& header, std::size_t cached_bytes) {
    try {
      worker_.changes.push_back(detail::Change::birth(offset_of(header), cached_bytes));
    } catch (...) {
      free_uncommitted(header);
      throw;
    }
  }

  void free_uncommitted(detail::PayloadHeader& header) noexcept;
  void* allocate_slowly(std::size_t bytes);
  bool has_change(const void* payload, bool birth) const;
  bool discard(const void* payload);
  void abandon_changes();
  std::uint64_t help(detail::SharedWord& word, std::uint64_t seen) const;

  Recoverable& runtime_;
  detail::EpochSystem& system_;
  detail::Reclaimer::Guard guard_;
  detail::Worker& worker_;
  std::size_t first_change_;  // earlier ones belong to enclosing operations
  Tag tag_;
};

// A new payload that is kept out of its operation's list for now. Any number of these, under any tags, can be made and
// freed in any order at a constant cost each, even while an inner operation is open. Each must be included or
// discarded in the end.
class detail::PendingPayload {
 public:
  template <Payload T>
  const T* make(Operation& operation, Tag tag, const T& head, std::string_view first, std::string_view second) {
    operation.tag_ = tag;
    const T* payload = operation.pnew_with(head, first, second);
    birth_ = operation.worker_.changes.back();
    operation.worker_.changes.pop_back();
    operation.worker_.pending_bytes += bytes(operation);
    return payload;
  }

  // From here on it is as if `pnew` had just made the payload. If it throws, the payload is still pending.
  void include(Operation& operation) const {
    operation.worker_.changes.push_back(birth_);
    operation.worker_.pending_bytes -= bytes(operation);
  }

  void discard(Operation& operation) const noexcept {
    operation.worker_.pending_bytes -= bytes(operation);
    operation.free_uncommitted(birth_.header(operation.system_.base()));
  }

 private:
  std::size_t bytes(const Operation& operation) const {
    return Heap::rounded(birth_.header(operation.system_.base()).block_bytes());
  }

  Change birth_;
};

}  // namespace montage
