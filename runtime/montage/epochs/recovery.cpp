#include <montage/epochs/recovery.hpp>

#include <string>

#include <montage/threads/parallel.hpp>

namespace montage::detail {
namespace {

PayloadHeader& header_of(const Slab& slab, unsigned index) {
  return *reinterpret_cast<PayloadHeader*>(slab.block(index));
}

// Whether the block holds a payload that was in use at the end of epoch `frontier`. Throws if its header is damaged.
bool holds_survivor(const HeapImage& image, const Slab& slab, unsigned index, Epoch frontier) {
  const PayloadHeader& header = header_of(slab, index);
  const auto birth = header.birth.verified();
  if (birth == PayloadHeader::kNone) return false;  // the other words may be anything
  const auto death = header.death.verified();
  if (!birth || !death || !header.label.verified() || header.block_bytes() > kLargestBlock ||
      size_class_of(header.block_bytes()) != slab.shape.size_class) [[unlikely]] {
    image.throw_damaged("the block header at offset " + std::to_string(slab.block(index) - image.base()) +
                        " fails its checksum");
  }
  return *birth <= frontier && (*death == PayloadHeader::kNone || *death > frontier);
}

// What one thread finds in its share of the slabs.
struct Findings {
  Survivors survivors;
  std::vector<SealedWord*> births_to_undo;
  std::vector<SealedWord*> deaths_to_undo;
};

Findings scan(Heap& heap, std::size_t begin, std::size_t end) {
  const HeapImage& image = heap.image();
  const Epoch frontier = image.control().frontier.load();
  heap.prefault_slabs(begin, end);
  Findings found;
  for (std::size_t number = begin; number < end; ++number) {
    const Slab& slab = image.slabs()[number];
    const Slab& next = image.slabs()[number + 1 < end ? number + 1 : number];
    std::uint64_t kept = 0;
    for (unsigned index = 0; index < slab.shape.blocks; ++index) {
      if (index < next.shape.blocks) __builtin_prefetch(next.block(index));
      PayloadHeader& header = header_of(slab, index);
      if (holds_survivor(image, slab, index, frontier)) {
        kept |= std::uint64_t{1} << index;
        found.survivors[header.tag()].push_back(header.payload());
        if (!image.was_closed() && header.death.load() != PayloadHeader::kNone)
          found.deaths_to_undo.push_back(&header.death);
      } else if (!image.was_closed()) {
        // Even one that reads as unborn: after a process crash the medium may still hold an older, stamped line.
        found.births_to_undo.push_back(&header.birth);
      }
    }
    heap.pool().keep(slab, kept);
  }
  return found;
}

// The lost epochs' numbers are about to be used again, and their stamps would then pass for durable ones.
void undo(const Findings& found, machine::Flusher& flusher) {
  for (SealedWord* birth : found.births_to_undo) birth->store(PayloadHeader::kNone);
  for (SealedWord* death : found.deaths_to_undo) death->store(PayloadHeader::kUndone);
  for (SealedWord* birth : found.births_to_undo) flusher.write_back("recovery.birth", birth, sizeof *birth);
  for (SealedWord* death : found.deaths_to_undo) flusher.write_back("recovery.death", death, sizeof *death);
  flusher.fence("recovery");
}

}  // namespace

Survivors survivors_in(const HeapImage& image) {
  const Epoch frontier = image.control().frontier.load();
  Survivors survivors;
  for (const Slab& slab : image.slabs()) {
    for (unsigned index = 0; index < slab.shape.blocks; ++index) {
      PayloadHeader& header = header_of(slab, index);
      if (holds_survivor(image, slab, index, frontier)) survivors[header.tag()].push_back(header.payload());
    }
  }
  return survivors;
}

std::vector<Survivors> recover_payloads(Heap& heap, unsigned threads, Vet vet) {
  std::vector<Findings> findings(threads);
  in_parallel(threads, heap.image().slabs().size(),
              [&](unsigned part, std::size_t begin, std::size_t end) { findings[part] = scan(heap, begin, end); });
  std::vector<Survivors> survivors;
  survivors.reserve(threads);
  for (Findings& found : findings) survivors.push_back(std::move(found.survivors));
  if (vet != nullptr) vet(heap.image(), survivors);
  heap.mark_open();
  if (!heap.image().was_closed()) {
    in_parallel(threads, threads,
                [&](unsigned part, std::size_t, std::size_t) { undo(findings[part], heap.flusher(part)); });
    heap.image().file().force("recovery", heap.image().base(), heap.image().file().size());
  }
  heap.finish_recovery();
  return survivors;
}

}  // namespace montage::detail
