#include <paper/recovery.hpp>

#include <algorithm>
#include <string>

#include <montage/threads/parallel.hpp>

namespace paper {
namespace {

using montage::detail::Slab;

// One thread's share of the heap.
struct Part {
  std::vector<Block*> payloads;
  std::vector<Block*> anti_nodes;
  std::vector<Block*> descriptors;
  std::vector<Block*> rejected;
  std::uint64_t last_id = 0;
};

class Recovery {
 public:
  Recovery(Heap& heap, unsigned threads, Proof proof)
      : heap_(heap), proof_(proof), last_kept_(heap.image().control().frontier.load()), parts_(threads) {}

  Recovered run() {
    const auto threads = static_cast<unsigned>(parts_.size());
    montage::detail::in_parallel(
        threads, heap_.image().slabs().size(),
        [&](unsigned part, std::size_t begin, std::size_t end) { sort_by_type(parts_[part], begin, end); });
    gather_descriptors();
    gather_cancelled_ids();
    heap_.mark_open();
    found_.payloads.resize(threads);
    montage::detail::in_parallel(threads, threads, [&](unsigned part, std::size_t, std::size_t) { select(part); });
    // Only now, when the payloads are durably gone. One that comes back cancels nothing, since ids are not used again.
    for (const Part& part : parts_) {
      for (Block* anti_node : part.anti_nodes) anti_node->erase();
      found_.last_id = std::max(found_.last_id, part.last_id);
    }
    heap_.finish_recovery();
    return std::move(found_);
  }

 private:
  void sort_by_type(Part& part, std::size_t begin, std::size_t end) const {
    heap_.prefault_slabs(begin, end);
    for (std::size_t number = begin; number < end; ++number) {
      const Slab& slab = heap_.image().slabs()[number];
      const Slab& next = heap_.image().slabs()[std::min(number + 1, end - 1)];
      for (unsigned index = 0; index < slab.shape.blocks; ++index) {
        if (index < next.shape.blocks) machine::prefetch(next.block(index));
        auto* block = reinterpret_cast<Block*>(slab.block(index));
        list_for(part, *block, slab).push_back(block);
      }
    }
  }

  std::vector<Block*>& list_for(Part& part, const Block& block, const Slab& slab) const {
    const auto epoch = block.epoch.verified();
    // Even one that reads as erased: after a process crash the medium may still hold an older, tagged line.
    if (epoch == 0) return part.rejected;
    if (epoch && block.bytes() <= slab.shape.block_size()) {
      if (block.type == Block::Type::kDescriptor && block.id < Attempt::kThreads) return part.descriptors;
      part.last_id = std::max(part.last_id, block.id);
      if (*epoch > last_kept_) return part.rejected;
      if (block.type == Block::Type::kPayload) return part.payloads;
      if (block.type == Block::Type::kAntiNode) return part.anti_nodes;
    }
    heap_.image().throw_damaged("the block at offset " +
                                std::to_string(reinterpret_cast<const std::byte*>(&block) - heap_.image().base()) +
                                " has no valid header");
  }

  void gather_descriptors() {
    found_.descriptors.resize(Attempt::kThreads);
    for (const Part& part : parts_) {
      for (Block* block : part.descriptors) {
        found_.descriptors[block->id] = reinterpret_cast<Descriptor*>(block);
        heap_.pool().keep(block);
      }
    }
  }

  bool is_committed(const Block* block) const {
    if (proof_ == Proof::kEpoch) return true;
    const Attempt attempt{block->attempt.load()};
    const Descriptor* descriptor = found_.descriptors[attempt.thread()];
    return descriptor != nullptr && descriptor->vouches_for(attempt);
  }

  void gather_cancelled_ids() {
    for (Part& part : parts_) {
      std::erase_if(part.anti_nodes, [&](Block* anti_node) {
        const bool committed = is_committed(anti_node);
        committed ? cancelled_.push_back(anti_node->id) : part.rejected.push_back(anti_node);
        return !committed;
      });
    }
    std::ranges::sort(cancelled_);
  }

  void select(unsigned number) {
    constexpr std::size_t kLookAhead = 16;
    Part& part = parts_[number];
    std::vector<void*>& in_use = found_.payloads[number];
    in_use.reserve(part.payloads.size());
    for (std::size_t index = 0; index < part.payloads.size(); ++index) {
      if (index + kLookAhead < part.payloads.size()) machine::prefetch(part.payloads[index + kLookAhead]);
      Block* block = part.payloads[index];
      if (is_committed(block) && !std::ranges::binary_search(cancelled_, block->id)) {
        heap_.pool().keep(block);
        in_use.push_back(block->payload());
      } else {
        part.rejected.push_back(block);
      }
    }
    machine::Flusher& flusher = heap_.flusher(number);
    for (Block* block : part.rejected) block->erase();
    for (const Block* block : part.rejected) flusher.write_back("paper.recovery", block, sizeof *block);
    flusher.fence("paper.recovery");  // before the lost epochs and serial numbers are used again
  }

  Heap& heap_;
  Proof proof_;
  Epoch last_kept_;
  std::vector<Part> parts_;
  std::vector<std::uint64_t> cancelled_;
  Recovered found_;
};

}  // namespace

Recovered recover_blocks(Heap& heap, unsigned threads, Proof proof) {
  if (heap.on_disk())
    throw montage::Error("the published protocols keep nothing on a disk; use persistent memory or tmpfs");
  return Recovery(heap, threads, proof).run();
}

}  // namespace paper
