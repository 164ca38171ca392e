#include <competitors/soft_node.hpp>

#include <montage/heap/fill.hpp>
#include <montage/threads/parallel.hpp>

namespace competitors {

using montage::detail::Slab;
using montage::machine::kLineSize;

SoftNode& SoftNode::prepare(const Access& access, std::string_view key, std::string_view value) {
  const std::size_t bytes = sizeof(SoftNode) + key.size() + value.size();
  auto* block = static_cast<std::byte*>(access.allocate(bytes));
  auto& node = *reinterpret_cast<SoftNode*>(block);
  const montage::Record head = montage::Record::head_for(key, value);
  montage::machine::Flusher& flusher = access.flusher();
  flusher.copy(&node.record_, &head, sizeof head);
  flusher.copy(block + sizeof node, key.data(), key.size());
  const std::byte* cached_end = montage::detail::fill_end_of_block(flusher, block + sizeof node + key.size(), value);
  if (bytes > kLineSize) {
    flusher.write_back("soft.data", block + kLineSize, static_cast<std::size_t>(cached_end - block) - kLineSize);
    flusher.fence("soft.data");
  }
  return node;
}

bool SoftNode::settle() {
  const bool end = end_.load();
  if (start_.load() != end) start_.store(end);
  return deleted_.load() != end;
}

std::vector<std::vector<SoftNode*>> SoftNode::recover(montage::detail::PlainHeap& runtime) {
  montage::detail::Heap& heap = runtime.heap();
  const montage::detail::HeapImage& image = heap.image();
  const std::vector<Slab>& slabs = image.slabs();
  std::vector<std::vector<SoftNode*>> members(runtime.options().recovery_threads);
  const auto scan = [&](unsigned part, const Slab& slab, const Slab& next) {
    std::uint64_t kept = 0;
    for (unsigned index = 0; index < slab.shape.blocks; ++index) {
      if (index < next.shape.blocks) montage::machine::prefetch(next.block(index));
      auto* node = reinterpret_cast<SoftNode*>(slab.block(index));
      if (node->settle()) {
        if (node->bytes() > slab.shape.block_size()) image.throw_damaged("a node is longer than its block");
        kept |= std::uint64_t{1} << index;
        members[part].push_back(node);
      }
      // After a process crash these flags may not be durable, and the item is about to be seen or the block reused.
      if (!image.was_closed()) heap.flusher(part).write_back("soft.recover", node, sizeof *node);
    }
    heap.pool().keep(slab, kept);
  };
  montage::detail::in_parallel(members.size(), slabs.size(), [&](unsigned part, std::size_t begin, std::size_t end) {
    heap.prefault_slabs(begin, end);
    for (std::size_t at = begin; at < end; ++at) scan(part, slabs[at], slabs[at + 1 < end ? at + 1 : at]);
    heap.flusher(part).fence("soft.recover");
  });
  heap.finish_recovery();
  return members;
}

}  // namespace competitors
