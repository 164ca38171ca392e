#pragma once

#include <cstddef>
#include <cstdint>
#include <exception>
#include <functional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <montage/heap/format.hpp>
#include <montage/machine/machine.hpp>
#include <montage/options.hpp>

namespace montage::detail {

// A mapped heap whose identity, control line and table have been checked. It knows the format and allocates nothing.
class HeapImage {
 public:
  // Throws if a block is damaged. Growing asks first, because it writes before recovery has looked at any.
  using CheckBlocks = std::function<void(const HeapImage& image)>;

  // Opens or creates a heap for writing, and grows it if the options say so.
  HeapImage(const std::string& path, std::string_view layout, const Options& options, const CheckBlocks& check = {});
  // Opens a heap of any layout for reading.
  explicit HeapImage(const std::string& path);
  // If an exception ends the opening that created the file, this removes it again.
  ~HeapImage();

  // Says that the opening has succeeded. Without it, a heap still stays once it has held a block.
  void keep() const { is_new_ = false; }
  bool is_new() const { return is_new_; }

  const machine::HeapFile& file() const { return file_; }
  std::byte* base() const { return file_.data(); }
  const Identity& identity() const { return *reinterpret_cast<const Identity*>(base()); }
  Control& control() const { return *reinterpret_cast<Control*>(base() + sizeof(Identity)); }
  std::string_view layout() const { return identity().layout_name(); }

  std::size_t page_size() const { return page_size_; }
  PageNumber pages() const { return pages_; }
  std::byte* page(std::size_t number) const { return base() + number * page_size_; }
  SealedWord* table() const { return reinterpret_cast<SealedWord*>(page(pages_)); }

  // As they were on opening.
  const std::vector<Slab>& slabs() const { return slabs_; }
  bool was_closed() const { return state_ == Control::kClosed; }
  bool was_recovering() const { return state_ == Control::kRecovering; }
  void count_as_crashed() { state_ = Control::kOpen; }
  std::uint32_t version() const { return version_; }
  bool is_outdated() const { return version_ != kFormatVersion; }

  // Fetches the blocks of these slabs ahead of a scan, or on a disk only the start of a large one. Throws BadHeap if
  // the medium cannot give them.
  void fetch(std::span<const Slab> slabs) const;
  // Fetches what that leaves out of a block.
  void fetch_rest(const void* block, std::size_t bytes) const {
    if (is_fetched_on_demand(bytes)) file_.fetch(block, bytes);
  }

  // The first is to be durable before an outdated heap gets anything of today's format, and its blocks before the
  // second. A crash in between leaves a heap that is still outdated, and that earlier releases refuse.
  void begin_upgrade() const;
  void finish_upgrade(machine::Flusher& flusher) const;

  // Once the growth of this opening is durable, spoils the old table, to which a stale page 0 would lead.
  void spoil_old_table() const;

  // Makes a range durable on any medium.
  void persist(machine::Flusher& flusher, machine::Site site, const void* start, std::size_t bytes) const {
    flusher.write_back(site, start, bytes);
    flusher.fence(site);
    file_.force(site, start, bytes);
  }

  [[noreturn]] void throw_damaged(const std::string& what) const;

 private:
  HeapImage(const std::string& path, std::string_view layout, const Options& options, const CheckBlocks& check,
            machine::HeapFile::Mode mode);

  bool is_fetched_on_demand(std::size_t block_bytes) const {
    constexpr std::size_t kWorthASeek = std::size_t{32} << 10;
    return block_bytes > kWorthASeek && file_.medium() == machine::Medium::kDisk;
  }

  void format(machine::Flusher& flusher, std::string_view layout);
  void grow(machine::Flusher& flusher, std::size_t size);
  void read_identity();
  void read_control();
  void read_table();

  machine::Process owner_;
  machine::HeapFile file_;
  std::size_t page_size_ = 0;
  PageNumber pages_ = 0;
  PageNumber old_table_ = 0;  // its page, if the heap has grown
  mutable bool is_new_ = false;
  int exceptions_before_ = std::uncaught_exceptions();
  std::uint32_t version_ = 0;
  std::uint64_t state_ = 0;
  std::vector<Slab> slabs_;
};

}  // namespace montage::detail
