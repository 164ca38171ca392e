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
  // Finds a run of absent pages and adds it. Once that has failed, it fails at no cost until a page is removed.
  std::optional<PageNumber> add_any(std::size_t count);
  void remove(std::size_t first, std::size_t count);
  // Calls visit(page) on each.
  void remove_all(auto visit) {
    for (std::size_t page = 0; (page = find(true, page, pages_)) < pages_; ++page) {
      remove(page, 1);
      visit(static_cast<PageNumber>(page));
    }
  }
  std::size_t size() const;

 private:
  static constexpr std::size_t kBits = 64;

  static constexpr std::uint64_t kAnyLength = ~PageNumber{0};

  // Raises `longest` to the length of each run that is too short.
  std::optional<PageNumber> add_any_from(std::size_t first, std::size_t count, std::size_t& longest);
  // The first page in [page, end) that is or is not there, else `end`.
  std::size_t find(bool present, std::size_t page, std::size_t end) const;

  std::vector<machine::Atomic<std::uint64_t>> words_;
  PageNumber pages_;
  machine::Atomic<std::size_t> last_end_{0};  // where the next search begins
  // A count of removals, and below it a length that no run of absent pages exceeds.
  machine::Atomic<std::uint64_t> longest_gap_{kAnyLength};
};

}  // namespace montage::detail
