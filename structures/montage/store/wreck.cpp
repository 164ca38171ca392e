#include <montage/store/wreck.hpp>

#include <algorithm>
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

Wreck::Wreck(const std::string& path)
    : file_(path, machine::HeapFile::Mode::kRead), stretches_(size() / kStretch + 1, Health::kUnknown) {
  read_header();
  if (pages_ != 0) {
    follow_table(at<Identity>(0).page_size, pages_);
  } else {
    search(kSmallPageSize, size());
  }
}

void Wreck::read_header() {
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
}

// From a damaged entry up to the next slab, any page may belong to a slab that the table has lost.
void Wreck::follow_table(std::size_t page_size, std::size_t pages) {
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

void Wreck::read_slab(std::size_t start, SlabShape shape) {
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

// What looks like a header may be an old one or part of a value, so only a sound item is stepped over.
void Wreck::search(std::size_t begin, std::size_t end) {
  if (begin >= end) return;
  lose(begin,
       "the table cannot say what lies in the " + std::to_string(end - begin) +
           " bytes from here, which were searched; an item may be missed there, or one that a crash lost be back");
  for (std::size_t offset = begin; offset < end;) {
    std::size_t step = kLineSize;
    if (!is_readable(offset, sizeof(PayloadHeader))) {
      step = kPageSize - offset % kPageSize;
    } else if (const PayloadHeader& header = at<PayloadHeader>(offset); judge(offset) == BlockState::kLive &&
                                                                        keep(offset) && header.tag() > Catalog::kTag &&
                                                                        is_sound(at<Item>(offset + sizeof header))) {
      step = machine::lines_for(header.block_bytes()) * kLineSize;
    }
    offset += step;
  }
}

// In a closed heap, a stamp beyond the frontier may be a durable update that an old page 0 knows nothing of.
BlockState Wreck::judge(std::size_t offset) {
  const PayloadHeader& header = at<PayloadHeader>(offset);
  const BlockState state = state_of(header, frontier_, version_.value_or(1));
  if (closed_ && state == BlockState::kTooYoung)
    lose(offset, "an item is newer than the heap's closing, and is left out");
  if (closed_ && state == BlockState::kLive && PayloadHeader::is_epoch(header.death.load())) {
    lose(offset, "an item's removal is newer than the heap's closing, and is left out");
  }
  return state;
}

bool Wreck::keep(std::size_t offset) {
  PayloadHeader& header = at<PayloadHeader>(offset);
  if (!is_readable(offset, header.block_bytes())) {
    lose(offset, "an item cannot be read to its end");
    return false;
  }
  survivors_[header.tag()].push_back(header.payload());
  return true;
}

bool Wreck::is_readable(std::size_t offset, std::size_t bytes) {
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

void Wreck::lose(std::size_t offset, std::string cause) { losses_.push_back({offset, {}, {}, std::move(cause)}); }

}  // namespace montage::detail
