#include <competitors/optunlinked_queue.hpp>

#include <algorithm>
#include <array>
#include <new>
#include <span>
#include <utility>
#include <vector>

#include <montage/heap/fill.hpp>
#include <montage/threads/parallel.hpp>
#include <montage/threads/raise.hpp>

namespace competitors {

using montage::detail::Slab;
using montage::machine::kLineSize;

OptUnlinkedQueue::OptUnlinkedQueue(const DurableNodes& heap)
    : runtime_(heap.runtime()), head_indexes_(heap, 1 + runtime_.options().max_threads) {
  head_.store(make_node(Access(runtime_), nullptr, {}));
  tail_.store(head_.load());
  montage::machine::name_lines("queue head", head_);
  montage::machine::name_lines("queue tail", tail_);
  if (runtime_.heap().recovering()) recover();
}

OptUnlinkedQueue::Node* OptUnlinkedQueue::make_node(const Access& access, Item* item, std::string_view value) {
  auto* node = ::new (access.guard().allocate_node(sizeof(Node) + value.size())) Node{.item = item};
  Record::make_in(&node->record, {}, value);
  return node;
}

// The item is not linked, and its lines after the first are durable: the flag vouches only for its own line.
OptUnlinkedQueue::Node* OptUnlinkedQueue::prepare(const Access& access, std::string_view value) {
  montage::machine::Flusher& flusher = access.flusher();
  auto* block = static_cast<std::byte*>(access.allocate(Item::bytes_for(value)));
  auto* item = reinterpret_cast<Item*>(block);
  item->linked.store(0, std::memory_order_release);  // before it gets an index that the head has not reached
  const Record head = Record::head_for({}, value);
  flusher.copy(&item->record, &head, sizeof head);
  const std::byte* cached_end = montage::detail::fill_end_of_block(flusher, block + sizeof(Item), value);
  if (Item::bytes_for(value) <= kLineSize) return make_node(access, item, value);

  flusher.write_back("optunlinked.value", block + kLineSize, static_cast<std::size_t>(cached_end - block) - kLineSize);
  Node* node = make_node(access, item, value);  // while those lines are on their way
  flusher.fence("optunlinked.value");
  return node;
}

// One more fence makes it durable.
void OptUnlinkedQueue::record_head(const Access& access, Index index) const {
  if (const std::size_t own = access.thread() + 1; own < head_indexes_.size()) [[likely]] {
    const std::array<Index, kLineSize / sizeof index> line{index};
    access.flusher().stream("optunlinked.head", &head_indexes_[own], line.data(), 1);
  } else {
    montage::detail::raise_to(head_indexes_[0].index, index);
    access.flusher().write_back("optunlinked.shared_head", &head_indexes_[0], sizeof index);
  }
}

// Indexes may have gaps, where a push that never returned has left no item.
void OptUnlinkedQueue::recover() {
  montage::detail::Heap& heap = runtime_.heap();
  const montage::detail::HeapImage& image = heap.image();
  Index popped = 0;
  for (std::size_t slot = 0; slot < head_indexes_.size(); ++slot)
    popped = std::max(popped, head_indexes_[slot].index.load());

  const std::span slabs(image.slabs());
  std::vector<std::vector<std::pair<Index, Item*>>> found(runtime_.options().recovery_threads);
  const auto scan = [&](unsigned part, const Slab& slab, const Slab& next) {
    std::uint64_t kept = 0;
    for (unsigned place = 0; place < slab.shape.blocks; ++place) {
      if (place < next.shape.blocks) montage::machine::prefetch(next.block(place));
      auto* item = reinterpret_cast<Item*>(slab.block(place));
      if (item->linked.load() != Item::kLinked || item->index.load() <= popped) continue;
      if (item->record.key_size != 0 || Item::bytes_for(item->record.value()) > slab.shape.block_size())
        image.throw_damaged("an item is longer than its block");
      kept |= std::uint64_t{1} << place;
      found[part].emplace_back(item->index.load(), item);
      // After a process crash the flag may not be durable, and the item is about to be seen.
      if (!image.was_closed()) heap.flusher(part).write_back("optunlinked.recover", item, sizeof *item);
    }
    heap.pool().keep(slab, kept);
  };
  montage::detail::in_parallel(found.size(), slabs.size(), [&](unsigned part, std::size_t begin, std::size_t end) {
    heap.prefault_slabs(begin, end);
    for (std::size_t at = begin; at < end; ++at) scan(part, slabs[at], slabs[at + 1 < end ? at + 1 : at]);
    heap.flusher(part).fence("optunlinked.recover");
  });
  std::vector<std::pair<Index, Item*>> items;
  for (const auto& some : found) items.insert(items.end(), some.begin(), some.end());
  std::ranges::sort(items);

  const Access access(runtime_);
  // The same holds for the greatest index, and the items below it are about to be reused.
  record_head(access, popped);
  access.flusher().fence("optunlinked.recover_head");
  Node* last = head_.load();
  last->index = popped;
  for (const auto& [index, item] : items) {
    if (index == last->index) image.throw_damaged("two items of a queue have the same index");
    Node* node = make_node(access, item, item->record.value());
    node->index = index;
    std::exchange(last, node)->next.store(node, std::memory_order_relaxed);
  }
  tail_.store(last);
  heap.pool().keep(runtime_.root());
  heap.finish_recovery();
}

}  // namespace competitors
