#include <montage/heap/page_set.hpp>

#include <algorithm>
#include <bit>

namespace montage::detail {
namespace {

// The part of a run of pages that falls in one word.
struct Stretch {
  Stretch(std::size_t page, std::size_t run_end)
      : word(page / 64),
        end(std::min(run_end, (word + 1) * 64)),
        bits((~std::uint64_t{0} >> (64 - (end - page))) << (page % 64)) {}

  std::size_t word;
  std::size_t end;
  std::uint64_t bits;
};

}  // namespace

bool PageSet::try_add(std::size_t first, std::size_t count) {
  for (std::size_t page = first; page < first + count;) {
    const Stretch stretch(page, first + count);
    std::uint64_t seen = words_[stretch.word].load();
    do {
      if ((seen & stretch.bits) != 0) {
        remove(first, page - first);
        return false;
      }
    } while (!words_[stretch.word].compare_exchange_strong(seen, seen | stretch.bits));
    page = stretch.end;
  }
  return true;
}

void PageSet::remove(std::size_t first, std::size_t count) {
  for (std::size_t page = first; page < first + count;) {
    const Stretch stretch(page, first + count);
    words_[stretch.word].fetch_and(~stretch.bits);
    page = stretch.end;
  }
  // After the pages are gone, so that a search which has missed them cannot record its failure.
  for (std::uint64_t seen = longest_gap_.load();
       !longest_gap_.compare_exchange_strong(seen, (seen | kAnyLength) + kAnyLength + 1);) {
  }
}

std::optional<PageNumber> PageSet::add_any(std::size_t count) {
  std::uint64_t known = longest_gap_.load();
  if (count > (known & kAnyLength)) return std::nullopt;
  std::size_t longest = 0;
  auto found = add_any_from(last_end_.load(), count, longest);
  if (!found) found = add_any_from(0, count, longest);
  if (!found) longest_gap_.compare_exchange_strong(known, (known & ~kAnyLength) | longest);
  return found;
}

std::optional<PageNumber> PageSet::add_any_from(std::size_t first, std::size_t count, std::size_t& longest) {
  while ((first = find(false, first, pages_)) < pages_) {
    const std::size_t end = find(true, first, std::min<std::size_t>(first + count, pages_));
    if (end < first + count) {
      longest = std::max(longest, end - first);
      first = end;
    } else if (try_add(first, count)) {
      last_end_.store(first + count);
      return static_cast<PageNumber>(first);
    }
  }
  return std::nullopt;
}

std::size_t PageSet::find(bool present, std::size_t page, std::size_t end) const {
  while (page < end) {
    const Stretch stretch(page, end);
    const std::uint64_t word = words_[stretch.word].load();
    const std::uint64_t matches = (present ? word : ~word) & stretch.bits;
    if (matches != 0) return stretch.word * kBits + static_cast<std::size_t>(std::countr_zero(matches));
    page = stretch.end;
  }
  return end;
}

std::size_t PageSet::size() const {
  std::size_t total = 0;
  for (const auto& word : words_) total += static_cast<std::size_t>(std::popcount(word.load()));
  return total;
}

}  // namespace montage::detail
