#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include <montage/epochs/recovery.hpp>
#include <montage/salvage.hpp>
#include <montage/store/item.hpp>

namespace montage::detail {

// A heap of payloads in which any byte may be wrong, missing or unreadable, and the live blocks that can be found in
// it.
class DamagedHeap {
 public:
  // Throws BadHeap if the file's header is sound and rules it out.
  explicit DamagedHeap(const std::string& path);

  const machine::HeapFile& file() const { return file_; }
  const std::byte* base() const { return file_.data(); }
  std::size_t size() const { return file_.size(); }
  // Nothing if the header is damaged.
  std::optional<std::uint32_t> version() const { return version_; }
  bool is_sound(const Item& item) const { return item.is_sound(base()) || (may_have_old_items_ && item.is_unsealed()); }

  // Each lies whole within the file and can be read.
  const PayloadsByTag& survivors() const { return survivors_; }
  const std::vector<Loss>& losses() const { return losses_; }

 private:
  static constexpr Epoch kEveryEpoch = SealedWord::kMax - 1;

  enum class Health : std::uint8_t { kUnknown, kGood, kPatchy };

  void read_header();
  void read_blocks();
  std::size_t guess_table();
  bool fits_guessed_table(std::size_t offset) const;
  void follow_table(std::size_t page_size, std::size_t pages);
  void read_slab(std::size_t start, SlabShape shape);
  void search(std::size_t begin, std::size_t end);
  std::size_t look_at(std::size_t offset);
  BlockState judge(std::size_t offset);
  void keep(std::size_t offset);
  bool is_readable(std::size_t offset, std::size_t bytes);
  void lose(std::size_t offset, std::string cause);

  template <class T>
  T& at(std::size_t offset) const {
    return *reinterpret_cast<T*>(file_.data() + offset);
  }

  machine::HeapFile file_;
  std::vector<Health> stretches_;
  std::optional<std::uint32_t> version_;
  bool closed_ = false;
  bool is_header_stale_ = false;
  bool may_have_old_items_ = true;
  Epoch frontier_ = kEveryEpoch;  // if it is unknown every stamp counts, which is exact for a closed heap
  std::size_t pages_ = 0;         // 0 if unknown
  std::map<std::size_t, SlabShape> guessed_slabs_;  // by offset
  PayloadsByTag survivors_;
  std::vector<Loss> losses_;
};

}  // namespace montage::detail
