#include <montage/epochs/recovery.hpp>

#include <algorithm>
#include <string>

#include <montage/threads/parallel.hpp>

namespace montage::detail {
namespace {

PayloadHeader& header_of(const Slab& slab, unsigned index) {
  return *reinterpret_cast<PayloadHeader*>(slab.block(index));
}

// Throws if the header is damaged.
BlockState sound_state_of(const HeapImage& image, const Slab& slab, unsigned index, Epoch frontier) {
  const PayloadHeader& header = header_of(slab, index);
  const BlockState state = state_of(header, frontier, image.version());
  if (state == BlockState::kUnborn || state == BlockState::kUndone) return state;
  if (state == BlockState::kDamaged || size_class_of(header.block_bytes()) != slab.shape.size_class) [[unlikely]] {
    image.throw_damaged("the block header at offset " + std::to_string(slab.block(index) - image.base()) +
                        " fails its checksum");
  }
  if (is_from_later_opening(header, state, frontier)) [[unlikely]] {
    image.throw_damaged("its first sector is older than the block at offset " +
                        std::to_string(slab.block(index) - image.base()));
  }
  return state;
}

// What one thread finds in its share of the slabs.
struct Findings {
  bool has_stamps_to_undo() const { return !births_to_undo.empty() || !deaths_to_undo.empty(); }

  PayloadsByTag survivors;
  std::vector<SealedWord*> births_to_undo;
  std::vector<SealedWord*> deaths_to_undo;
};

Findings scan(Heap& heap, std::size_t begin, std::size_t end) {
  const HeapImage& image = heap.image();
  const Epoch frontier = image.control().frontier.load();
  heap.prefault_slabs(begin, end);
  // An upgrade writes to every header, which leaves no word all zeros.
  const bool upgrading = image.is_outdated();
  const bool crashed = !image.was_closed();
  const bool undoes_again = image.was_recovering();
  Findings found;
  for (std::size_t number = begin; number < end; ++number) {
    const Slab& slab = image.slabs()[number];
    const Slab& next = image.slabs()[number + 1 < end ? number + 1 : number];
    std::uint64_t kept = 0;
    for (unsigned index = 0; index < slab.shape.blocks; ++index) {
      if (index < next.shape.blocks) machine::prefetch(next.block(index));
      PayloadHeader& header = header_of(slab, index);
      const BlockState state = sound_state_of(image, slab, index, frontier);
      if (state == BlockState::kLive) {
        kept |= std::uint64_t{1} << index;
        found.survivors[header.tag()].push_back(header.payload());
        const Epoch death = header.death.load();
        if (upgrading || (death == PayloadHeader::kUndone ? undoes_again : death != PayloadHeader::kNone)) {
          found.deaths_to_undo.push_back(&header.death);
        }
      } else if (upgrading || state == BlockState::kTooYoung || (state == BlockState::kUndone && undoes_again) ||
                 (state == BlockState::kUnborn && crashed)) {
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
  for (SealedWord* birth : found.births_to_undo) birth->store(PayloadHeader::kUndone);
  for (SealedWord* death : found.deaths_to_undo) death->store(PayloadHeader::kUndone);
  for (SealedWord* birth : found.births_to_undo) flusher.write_back("recovery.birth", birth, sizeof *birth);
  for (SealedWord* death : found.deaths_to_undo) flusher.write_back("recovery.death", death, sizeof *death);
  flusher.fence("recovery");
}

// Only while no stamp is beyond the frontier. After 2^30 openings, the numbers that are left are kept for use.
void skip_epochs(const HeapImage& image) {
  SealedWord& frontier = image.control().frontier;
  if (frontier.load() < SealedWord::kMax / 4) frontier.store(frontier.load() + kSkippedEpochs);
}

}  // namespace

BlockState state_of(const PayloadHeader& header, Epoch frontier, std::uint32_t format_version) {
  const auto birth = header.birth.verified(format_version);
  // The other words of these may be anything.
  if (birth == PayloadHeader::kNone) return BlockState::kUnborn;
  if (birth == PayloadHeader::kUndone) return BlockState::kUndone;
  const auto death = header.death.verified(format_version);
  if (!birth || !death || !header.label.verified() || header.payload_size() == 0 ||
      header.block_bytes() > Change::kMostBytes) [[unlikely]] {
    return BlockState::kDamaged;
  }
  if (*birth > frontier) return BlockState::kTooYoung;
  return *death == PayloadHeader::kNone || *death > frontier ? BlockState::kLive : BlockState::kDead;
}

bool is_from_later_opening(const PayloadHeader& header, BlockState state, Epoch frontier) {
  if (state != BlockState::kLive && state != BlockState::kTooYoung) return false;
  const Epoch stamp = (state == BlockState::kLive ? header.death : header.birth).load();
  return stamp > frontier + kSkippedEpochs && stamp != PayloadHeader::kUndone;
}

PayloadsByTag survivors_in(const HeapImage& image) {
  const Epoch frontier = image.control().frontier.load();
  image.fetch(image.slabs());
  PayloadsByTag survivors;
  for (const Slab& slab : image.slabs()) {
    for (unsigned index = 0; index < slab.shape.blocks; ++index) {
      PayloadHeader& header = header_of(slab, index);
      if (sound_state_of(image, slab, index, frontier) != BlockState::kLive) continue;
      survivors[header.tag()].push_back(header.payload());
    }
  }
  return survivors;
}

std::vector<PayloadsByTag> recover_payloads(Heap& heap, unsigned threads, OpenCheck open_check) {
  std::vector<Findings> findings(threads);
  const auto scan_all = [&] {
    in_parallel(threads, heap.image().slabs().size(),
                [&](unsigned part, std::size_t begin, std::size_t end) { findings[part] = scan(heap, begin, end); });
  };
  scan_all();
  // A thread may have gone on committing while the heap was closed, as at a program's exit.
  if (heap.image().was_closed() && !heap.image().is_outdated() &&
      std::ranges::any_of(findings, &Findings::has_stamps_to_undo)) {
    heap.count_as_crashed();
    scan_all();
  }
  std::vector<PayloadsByTag> survivors;
  survivors.reserve(threads);
  for (Findings& found : findings) survivors.push_back(std::move(found.survivors));
  if (open_check != nullptr) open_check(heap.image(), survivors);
  const HeapImage& image = heap.image();
  const bool is_clean = image.was_closed() && !image.is_outdated();
  if (is_clean && !image.is_new()) skip_epochs(image);  // durable with the mark
  heap.mark_open();
  image.spoil_old_table();
  if (!is_clean) {
    in_parallel(threads, threads,
                [&](unsigned part, std::size_t, std::size_t) { undo(findings[part], heap.flusher(part)); });
    image.file().force("recovery", image.base(), image.file().size());
  }
  if (image.is_outdated()) skip_epochs(image);  // durable with the end of the upgrade
  heap.finish_recovery();
  return survivors;
}

}  // namespace montage::detail
