#include <montage/heap/heap_image.hpp>

#include <algorithm>
#include <cstring>
#include <limits>
#include <memory>
#include <utility>

#include <montage/error.hpp>

namespace montage::detail {
namespace {

using machine::HeapFile;

constexpr const char* kRemedy = "; restore it from a copy, or salvage what is left";
constexpr std::size_t kSmallHeap = std::size_t{1} << 20;

std::size_t bytes_for(std::size_t pages, std::size_t page_size) { return pages * (page_size + sizeof(SealedWord)); }

PageNumber pages_in(std::size_t bytes, std::size_t page_size) {
  return static_cast<PageNumber>(
      std::min<std::size_t>(bytes / bytes_for(1, page_size), std::numeric_limits<PageNumber>::max()));
}

HeapFile::Mode mode_for(const std::string& path, const Options& options) {
  if (HeapFile::is_device(path)) return HeapFile::Mode::kWrite;
  if (options.temporary) return HeapFile::Mode::kTemporary;
  return HeapFile::exists(path) ? HeapFile::Mode::kWrite : HeapFile::Mode::kCreate;
}

std::size_t size_if_new(const Options& options) {
  if (options.size == 0) return Options::kDefaultSize;
  if (options.size < kSmallestHeap || options.size > kLargestHeap) {
    throw Error("a heap of " + std::to_string(options.size) + " bytes is too " +
                (options.size < kSmallestHeap ? "small" : "large") + "; choose a size from 16 KiB to 8 TiB");
  }
  return options.size;
}

}  // namespace

HeapImage::HeapImage(const std::string& path, std::string_view layout, const Options& options, const CheckBlocks& check)
    : HeapImage(path, layout, checked(options), check, mode_for(path, options)) {}

HeapImage::HeapImage(const std::string& path, std::string_view layout, const Options& options, const CheckBlocks& check,
                     HeapFile::Mode mode)
    : file_(path, mode, size_if_new(options), options.numa_node) {
  machine::Flusher flusher(file_.medium(), options);
  const bool is_device = HeapFile::is_device(path);
  if (mode != HeapFile::Mode::kWrite || (is_device && options.format_device)) {
    format(flusher, layout);
    is_new_ = true;
  } else if (options.temporary) {
    throw Error(path + " is a device that may hold data; format it only by asking for that (Options::format_device)");
  } else {
    file_.tidy_cache();
  }
  read_identity();
  if (this->layout() != layout) {
    throw BadHeap(path + " is a heap for " + std::string(this->layout()) + ", not for " + std::string(layout) +
                  "; open it with the system that made it");
  }
  read_control();
  read_table();
  file_.fill_holes();
  if (pages_in(options.size, page_size_) > pages_) {
    if (check) check(*this);
    grow(flusher, options.size);
  }
  if (is_new_) file_.publish();  // last, because a constructor that throws gets no destructor
}

HeapImage::HeapImage(const std::string& path) : file_(path, HeapFile::Mode::kRead) {
  read_identity();
  read_control();
  read_table();
}

HeapImage::~HeapImage() {
  if (!is_new_ || std::uncaught_exceptions() <= exceptions_before_ || !owner_.is_current()) return;
  if (std::all_of(table(), table() + pages_, [](const SealedWord& entry) { return entry.load() == 0; })) {
    file_.withdraw();
  }
}

void HeapImage::fetch(std::span<const Slab> slabs) const {
  std::vector<std::span<const std::byte>> ranges;
  for (const Slab& slab : slabs) {
    const std::byte* const end = slab.start + slab.shape.pages(page_size_) * page_size_;
    if (is_fetched_on_demand(slab.shape.block_size())) {
      for (unsigned index = 0; index < slab.shape.blocks; ++index) {
        ranges.emplace_back(slab.block(index), machine::kLineSize);
      }
    } else if (!ranges.empty() && std::to_address(ranges.back().end()) == slab.start) {
      ranges.back() = {ranges.back().data(), end};
    } else {
      ranges.emplace_back(slab.start, end);
    }
  }
  file_.fetch(ranges);
}

void HeapImage::begin_upgrade() const {
  machine::Flusher::copy(base() + offsetof(Identity, version), &kFormatVersion, sizeof kFormatVersion);
  control().items.store(version_);
}

void HeapImage::finish_upgrade(machine::Flusher& flusher) const {
  // Every entry, because one that an earlier try has changed may not have reached the medium.
  for (SealedWord& entry : std::span(table(), pages_)) entry.load() == 0 ? entry.blank() : entry.store(entry.load());
  persist(flusher, "upgrade.table", table(), pages_ * sizeof(SealedWord));
  reinterpret_cast<machine::Atomic<std::uint64_t>*>(base() + offsetof(Identity, checksum))
      ->store(identity().checksum_as(kFormatVersion));
  // Or a later opening would excuse zeroed words.
  persist(flusher, "upgrade.header", base(), sizeof(Identity) + sizeof(Control));
}

// Those pages are free now, and page 0 begins no slab.
void HeapImage::spoil_old_table() const {
  if (old_table_ != 0) reinterpret_cast<SealedWord*>(page(old_table_))->store(SealedWord::kMax);
}

void HeapImage::throw_damaged(const std::string& what) const {
  throw BadHeap(file_.path() + " is damaged: " + what + kRemedy);
}

// A device is visible throughout and holds old bytes, so the magic number goes first and comes back last.
void HeapImage::format(machine::Flusher& flusher, std::string_view layout) {
  const std::uint32_t page_size = file_.size() < kSmallHeap ? kSmallPageSize : kPageSize;
  page_size_ = page_size;
  pages_ = pages_in(std::min(file_.size(), kLargestHeap), page_size_);
  Identity identity{kMagic, kFormatVersion, page_size, {}, 0};
  layout.copy(identity.layout.data(), identity.layout.size());
  identity.checksum = identity.checksum_as(kFormatVersion);

  auto& magic = *reinterpret_cast<SealedWord*>(base());
  magic.store(0);
  persist(flusher, "format.unmake", base(), sizeof kMagic);

  SealedWord::blank({table(), pages_});
  flusher.write_back("format.table", table(), pages_ * sizeof(SealedWord));
  control().pages.store(pages_);
  control().state.store(Control::kClosed);
  control().frontier.store(1);
  control().root.store(0);
  control().items.store(kFormatVersion);
  flusher.write_back("format.control", &control(), sizeof(Control));
  flusher.fence("format.body");

  flusher.copy(base() + sizeof kMagic, &identity.version, sizeof identity - sizeof kMagic);
  std::atomic_signal_fence(std::memory_order_release);  // one line, so program order is enough
  flusher.copy(base(), &identity, sizeof kMagic);
  // Durable in Heap::mark_open, which has to allow for a process crash at this point anyway.
}

// The table moves to the new end, clear of the old one, and a single word switches between them.
void HeapImage::grow(machine::Flusher& flusher, std::size_t size) {
  const std::size_t old_end = bytes_for(pages_, page_size_);
  const std::size_t pages = std::max<std::size_t>(pages_in(size, page_size_), (old_end + page_size_ - 1) / page_size_);
  if (bytes_for(pages, page_size_) > file_.size()) file_.extend(bytes_for(pages, page_size_));
  if (is_outdated()) {  // and so still open to an earlier release
    std::memset(page(pages), 0, pages * sizeof(SealedWord));
  } else {
    // Word by word, so that each sector is written again even if a failed try has left these very bytes there.
    for (SealedWord& entry : std::span(reinterpret_cast<SealedWord*>(page(pages)), pages)) entry.blank();
  }
  flusher.copy(page(pages), table(), pages_ * sizeof(SealedWord));
  persist(flusher, "grow.table", page(pages), pages * sizeof(SealedWord));
  // Durable with the rest of the control line in Heap::mark_open, before the old table's pages can be used.
  control().pages.store(pages);
  old_table_ = std::exchange(pages_, static_cast<PageNumber>(pages));
  read_table();
}

void HeapImage::read_identity() {
  const std::string path = file_.path();
  if (file_.size() == 0)
    throw BadHeap(path + " is empty, not a heap; remove it, or choose another name for a new heap");
  file_.fetch(base(), 1);
  if (std::memcmp(base(), kMagic.data(), std::min(file_.size(), kMagic.size())) != 0) {
    throw BadHeap(path + " is not a Montage heap; choose another name for a new heap");
  }
  if (file_.size() < kSmallPageSize) throw BadHeap(path + " is truncated within its header; restore it from a copy");
  if (identity().version > kFormatVersion) {
    throw BadHeap(path + " has the newer format version " + std::to_string(identity().version) +
                  ", and this library reads up to " + std::to_string(kFormatVersion) + "; upgrade the library");
  }
  page_size_ = identity().page_size;
  version_ = identity().version_met().value_or(0);
  if (version_ == 0) throw_damaged("its header fails its checksum");
}

void HeapImage::read_control() {
  const std::uint64_t pages = control().pages.verified().value_or(0);
  state_ = control().state.verified().value_or(0);
  const std::uint64_t frontier = control().frontier.verified().value_or(0);
  const std::uint64_t items = is_outdated() ? version_ : control().items.verified().value_or(0);
  if (pages < 2 || pages > std::numeric_limits<PageNumber>::max() || state_ == 0 || state_ > Control::kRecovering ||
      frontier == 0 || frontier > SealedWord::kMax / 2 || !control().root.verified() || items == 0 ||
      items > kFormatVersion) {
    throw_damaged("its control line fails its checksum");
  }
  if (bytes_for(pages, page_size_) > file_.size()) {
    throw BadHeap(file_.path() + " is truncated to " + std::to_string(file_.size()) + " of its " +
                  std::to_string(bytes_for(pages, page_size_)) + " bytes" + kRemedy);
  }
  pages_ = static_cast<PageNumber>(pages);
}

void HeapImage::read_table() {
  slabs_.clear();
  file_.fetch(table(), pages_ * sizeof(SealedWord));
  std::size_t first_free = 1;
  for (PageNumber number = 0; number < pages_; ++number) {
    const auto entry = table()[number].verified(version_);
    if (entry && SlabShape::is_none(*entry)) continue;
    const SlabShape shape = SlabShape::from(entry.value_or(0));
    if (!entry || !SlabShape::is_one(*entry) || number < first_free || shape.pages(page_size_) > pages_ - number) {
      throw_damaged("the table entry of page " + std::to_string(number) +
                    (table()[number].is_zeroed() ? " is zeros, as in an unfinished copy" : " is impossible"));
    }
    slabs_.push_back({page(number), number, shape});
    first_free = number + shape.pages(page_size_);
  }
}

}  // namespace montage::detail
