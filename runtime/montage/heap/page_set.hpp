#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include <montage/heap/format.hpp>
#include <montage/machine/machine.hpp>

namespace montage::detail {

// A lock-free set of page numbers, one bit each.
class PageSet {
 public:
  explicit PageSet(PageNumber pages) : words_((std::size_t{pages} + kBits - 1) / kBits), pages_(pages) {}

  // Adds a run of pages if none of them is there.
  bool try_add(std::size_t first, std::size_t count);
  // Finds a run of absent pages and adds it.
  std::optional<PageNumber> add_any(std::size_t count);
  void remove(std::size_t first, std::size_t count);
  std::vector<PageNumber> remove_all();
  std::size_t size() const;

 private:
  static constexpr std::size_t kBits = 64;

  std::optional<PageNumber> add_any_from(std::size_t first, std::size_t count);
  // The first page in [page, end) that is or is not there, else `end`.
  std::size_t find(bool present, std::size_t page, std::size_t end) const;

  std::vector<machine::Atomic<std::uint64_t>> words_;
  PageNumber pages_;
  machine::Atomic<std::size_t> last_end_{0};  // where the next search begins
};

}  // namespace montage::detail
