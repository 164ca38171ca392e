#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <string_view>
#include <utility>

#include <montage/heap/fill.hpp>
#include <montage/policies/heap_nodes.hpp>

namespace competitors {

using DurableNodes = montage::detail::HeapNodes<montage::Keeps::kNodes>;

// What the general transforms share: a new node or record is written back before the fence that precedes its linking,
// and every operation ends with a fence. `Derived` supplies the loads and `cas`.
template <class Derived>
class TransformOperation : public DurableNodes::Memory {
 public:
  using Memory::Memory;
  TransformOperation(const TransformOperation&) = delete;
  TransformOperation& operator=(const TransformOperation&) = delete;
  // Before the result is returned, and before anything that the operation retired can be freed.
  ~TransformOperation() { fence("transform.return"); }

  const montage::Record* make_record(std::string_view key, std::string_view value) {
    const auto [record, rest] = start_record(key, value);
    const std::byte* cached_end = montage::detail::fill_end_of_block(flusher(), rest, value);
    flusher().write_back("transform.record", record,
                         static_cast<std::size_t>(cached_end - reinterpret_cast<const std::byte*>(record)));
    return record;
  }

  using Memory::discard;
  void discard(const montage::Record* record) {
    flusher().fence("transform.discard");  // or its streamed lines could land on the block's next contents
    Memory::discard(record);
  }

  void seal(const auto* node) { flusher().write_back("transform.node", node, montage::detail::bytes_of(node)); }

  void seal_from(const auto* node, const auto& member) {
    const auto* start = reinterpret_cast<const std::byte*>(&member);
    const auto* end = reinterpret_cast<const std::byte*>(node) + montage::detail::bytes_of(node);
    flusher().write_back("transform.node_end", start, static_cast<std::size_t>(end - start));
  }

  template <class Word>
  bool lin_cas(Word& word, typename Word::Value expected, typename Word::Value desired) {
    montage::machine::stall_point();
    return static_cast<Derived*>(this)->cas(word, expected, desired);
  }

 protected:
  // Also after a CAS that failed, which on x86 still writes its line.
  void write_back(montage::machine::Site site, const auto& word) { flusher().write_back(site, &word, sizeof word); }

  void write_back_seen(montage::machine::Site site, const auto& word) {
    flusher().write_back_seen(site, &word, sizeof word);
  }

  // Merged with the operation's previous one if no line has been written since.
  void fence(montage::machine::Site site) {
    const std::uint64_t lines = flusher().counts().lines;
    if (std::exchange(fenced_lines_, lines) != lines) flusher().fence(site);
  }

 private:
  std::uint64_t fenced_lines_ = std::numeric_limits<std::uint64_t>::max();
};

}  // namespace competitors
