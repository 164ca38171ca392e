#include <montage/store/salvage/damaged_heap.hpp>

#include <algorithm>
#include <iterator>
#include <limits>
#include <utility>

#include <montage/error.hpp>
#include <montage/store/catalog.hpp>

namespace montage::detail {
namespace {

using machine::kLineSize;

constexpr std::size_t kStretch = std::size_t{1} << 20;  // fetched at once

bool can_fetch(const machine::HeapFile& file, std::size_t offset, std::size_t bytes) {
  try {
    file.fetch(file.data() + offset, bytes);
    return true;
  } catch (const BadHeap&) {
    return false;
  }
}

}  // namespace

DamagedHeap::DamagedHeap(const std::string& path)
    : file_(path, machine::HeapFile::Mode::kRead), stretches_(size() / kStretch + 1, Health::kUnknown) {
  read_header();
  const std::vector<Loss> losses_of_header = losses_;
  read_blocks();
  if (!is_header_stale_) return;
  survivors_.clear();
  losses_ = losses_of_header;
  lose(0, "the heap's first sector is older than its items, so updates that a crash had lost may take effect");
  frontier_ = kEveryEpoch;
  read_blocks();
}

void DamagedHeap::read_blocks() {
  if (pages_ != 0) {
    follow_table(at<Identity>(0).page_size, pages_);
  } else {
    search(kSmallPageSize, guess_table());
  }
}

// Without page 0, the table is most likely still where the file's size puts it. Returns where that is, or the end.
std::size_t DamagedHeap::guess_table() {
  for (const std::size_t page_size : {kSmallPageSize, kPageSize}) {
    const std::size_t pages = size() / (page_size + sizeof(SealedWord));
    const std::size_t start = pages * page_size;
    bool is_table = is_readable(start, pages * sizeof(SealedWord));
    for (std::size_t page = 0; is_table && page < pages; ++page) {
      const auto entry = at<SealedWord>(start + page * sizeof(SealedWord)).verified(kFormatVersion);
      is_table = entry && (SlabShape::is_none(*entry) || SlabShape::is_one(*entry));
      if (is_table && SlabShape::is_one(*entry)) guessed_slabs_[page * page_size] = SlabShape::from(*entry);
    }
    if (is_table && !guessed_slabs_.empty()) return start;
    guessed_slabs_.clear();
  }
  return size();
}

bool DamagedHeap::fits_guessed_table(std::size_t offset) const {
  const auto next = guessed_slabs_.upper_bound(offset);
  if (next == guessed_slabs_.begin()) return false;
  const auto [start, shape] = *std::prev(next);
  return (offset - start) % shape.block_size() == 0 && (offset - start) / shape.block_size() < shape.blocks &&
         size_class_of(at<PayloadHeader>(offset).block_bytes()) == shape.size_class;
}

void DamagedHeap::read_header() {
  const bool readable = is_readable(0, sizeof(Identity) + sizeof(Control));
  if (readable && at<Identity>(0).magic == kMagic) version_ = at<Identity>(0).version_met();
  if (readable) {  // these words vouch for themselves
    const Control& control = at<Control>(sizeof(Identity));
    closed_ = control.state.verified() == Control::kClosed;
    if (const Epoch frontier = control.frontier.verified().value_or(0); frontier != 0) frontier_ = frontier;
  }
  if (frontier_ == kEveryEpoch && !closed_) {
    lose(0, "the last durable epoch is unknown, so updates that a crash had lost may take effect");
  }
  if (!version_) return lose(0, "the heap's header is damaged");
  if (*version_ > kFormatVersion) throw BadHeap(file_.path() + " has a newer format version; upgrade the library");
  if (const std::string_view layout = at<Identity>(0).layout_name(); layout != kPayloadLayout) {
    throw BadHeap(file_.path() + " is a heap for " + std::string(layout) + "; only Montage's can be salvaged");
  }
  const Control& control = at<Control>(sizeof(Identity));
  may_have_old_items_ = *version_ != kFormatVersion || control.items.verified() != kFormatVersion;
  if (const std::uint64_t pages = control.pages.verified().value_or(0);
      pages <= std::numeric_limits<PageNumber>::max()) {
    pages_ = pages;
  }
  // A heap that has grown since has spoilt its old table, or put blocks there.
  const std::size_t page_size = at<Identity>(0).page_size;
  const std::size_t table = pages_ * page_size;
  if (pages_ != 0 && size() / (page_size + sizeof(SealedWord)) > pages_ && is_readable(table, sizeof(SealedWord)) &&
      at<SealedWord>(table).verified(*version_) != 0) {
    pages_ = 0;
  }
}

// From a damaged entry up to the next slab, any page may belong to a slab that the table has lost.
void DamagedHeap::follow_table(std::size_t page_size, std::size_t pages) {
  const std::size_t present = std::min(pages, (size() + page_size - 1) / page_size);
  std::size_t doubt = 0;  // where such a run began
  const auto end_doubt = [&](std::size_t end) {
    if (doubt != 0) search(std::exchange(doubt, 0) * page_size, std::min(end * page_size, size()));
  };
  if (present < pages) lose(size(), "the file has been cut off here, with any items that followed");
  for (std::size_t page = 1; page < present;) {
    const std::size_t place = pages * page_size + page * sizeof(SealedWord);
    const auto entry =
        is_readable(place, sizeof(SealedWord)) ? at<SealedWord>(place).verified(*version_) : std::nullopt;
    const SlabShape shape = SlabShape::from(entry.value_or(0));
    if (entry && SlabShape::is_one(*entry) && shape.pages(page_size) <= pages - page) {
      end_doubt(page);
      read_slab(page * page_size, shape);
      page += shape.pages(page_size);
      continue;
    }
    if (doubt == 0 && !(entry && SlabShape::is_none(*entry))) doubt = page;
    ++page;
  }
  end_doubt(present);
}

void DamagedHeap::read_slab(std::size_t start, SlabShape shape) {
  for (unsigned index = 0; index < shape.blocks; ++index) {
    const std::size_t offset = start + index * shape.block_size();
    if (!is_readable(offset, sizeof(PayloadHeader))) {
      lose(offset, "a block cannot be read; it may have held an item");
      continue;
    }
    const PayloadHeader& header = at<PayloadHeader>(offset);
    const BlockState state = judge(offset);
    if (state != BlockState::kLive && state != BlockState::kDamaged) continue;
    if (state == BlockState::kDamaged || size_class_of(header.block_bytes()) != shape.size_class) {
      lose(offset, "a block's header is damaged; it may have held an item");
    } else {
      keep(offset);
    }
  }
}

void DamagedHeap::search(std::size_t begin, std::size_t end) {
  if (begin >= end) return;
  lose(begin,
       "the table cannot say what lies in the " + std::to_string(end - begin) +
           " bytes from here, which were searched; an item may be missed there, or one that a crash lost be back");
  for (std::size_t offset = begin; offset < end;) {
    offset += is_readable(offset, sizeof(PayloadHeader)) ? look_at(offset) : kPageSize - offset % kPageSize;
  }
}

// Returns how far to go on. What looks like a header may be an old one, or part of a value or of the table. Only a
// sound item proves itself, and is stepped over even if it has been removed.
std::size_t DamagedHeap::look_at(std::size_t offset) {
  const PayloadHeader& header = at<PayloadHeader>(offset);
  const BlockState state = state_of(header, frontier_, version_.value_or(1));
  if (state != BlockState::kLive && state != BlockState::kDead && state != BlockState::kTooYoung) return kLineSize;
  const bool is_item = header.tag() > Catalog::kTag && is_readable(offset, header.block_bytes());
  const Item* item = is_item ? &at<Item>(offset + sizeof header) : nullptr;
  const bool is_proven = is_item && item->is_sound(base());
  if (!is_proven && !guessed_slabs_.empty() && !fits_guessed_table(offset)) return kLineSize;
  if (judge(offset) == BlockState::kLive) {
    if (header.tag() >= Catalog::kTag || !guessed_slabs_.empty()) {
      keep(offset);
    } else {
      lose(offset, "what may be a payload of " + std::to_string(header.payload_size()) + " bytes with tag " +
                       std::to_string(header.tag()) + " has no checksum to prove it, and is left out");
    }
  }
  return is_proven || (is_item && is_sound(*item)) ? machine::lines_for(header.block_bytes()) * kLineSize : kLineSize;
}

// In a closed heap, a stamp beyond the frontier may be a durable update that an old page 0 knows nothing of.
BlockState DamagedHeap::judge(std::size_t offset) {
  const PayloadHeader& header = at<PayloadHeader>(offset);
  const BlockState state = state_of(header, frontier_, version_.value_or(1));
  is_header_stale_ |= is_from_later_opening(header, state, frontier_);
  if (!closed_) return state;
  if (state == BlockState::kTooYoung) lose(offset, "an item is newer than the heap's closing, and is left out");
  if (state == BlockState::kLive && PayloadHeader::is_epoch(header.death.load())) {
    lose(offset, "an item's removal is newer than the heap's closing, and is left out");
  }
  return state;
}

void DamagedHeap::keep(std::size_t offset) {
  PayloadHeader& header = at<PayloadHeader>(offset);
  if (!is_readable(offset, header.block_bytes())) return lose(offset, "an item cannot be read to its end");
  survivors_[header.tag()].push_back(header.payload());
}

bool DamagedHeap::is_readable(std::size_t offset, std::size_t bytes) {
  if (offset > size() || bytes > size() - offset) return false;
  for (std::size_t stretch = offset / kStretch; stretch * kStretch < offset + bytes; ++stretch) {
    Health& health = stretches_[stretch];
    if (health == Health::kUnknown) {
      const std::size_t start = stretch * kStretch;
      health = can_fetch(file_, start, std::min(kStretch, size() - start)) ? Health::kGood : Health::kPatchy;
    }
    if (health == Health::kPatchy) return can_fetch(file_, offset, bytes);
  }
  return true;
}

void DamagedHeap::lose(std::size_t offset, std::string cause) { losses_.push_back({offset, {}, {}, std::move(cause)}); }

}  // namespace montage::detail
