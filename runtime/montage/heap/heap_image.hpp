#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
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

  const machine::HeapFile& file() const { return file_; }
  std::byte* base() const { return file_.data(); }
  const Identity& identity() const { return *reinterpret_cast<const Identity*>(base()); }
  Control& control() const { return *reinterpret_cast<Control*>(base() + sizeof(Identity)); }
  std::string_view layout() const;

  std::size_t page_size() const { return page_size_; }
  PageNumber pages() const { return pages_; }
  std::byte* page(std::size_t number) const { return base() + number * page_size_; }
  SealedWord* table() const { return reinterpret_cast<SealedWord*>(page(pages_)); }

  // As they were on opening.
  const std::vector<Slab>& slabs() const { return slabs_; }
  bool was_closed() const { return was_closed_; }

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

  void format(machine::Flusher& flusher, std::string_view layout);
  void grow(machine::Flusher& flusher, std::size_t size);
  void read_identity();
  void read_control();
  void read_table();

  machine::HeapFile file_;
  std::size_t page_size_ = 0;
  PageNumber pages_ = 0;
  bool was_closed_ = false;
  std::vector<Slab> slabs_;
};

}  // namespace montage::detail
