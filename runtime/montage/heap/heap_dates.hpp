#pragma once

#include <bit>
#include <cstddef>
#include <new>
#include <optional>

#include <montage/machine/machine.hpp>
#include <montage/memory/birth_dates.hpp>
#include <montage/memory/zeroed_array.hpp>

namespace montage::detail {

// The birth dates of a heap's blocks, in DRAM that is touched only while some thread lags.
class HeapDates {
 public:
  HeapDates(const std::byte* base, std::size_t size) : base_(base), table_{std::bit_ceil(size), machine::kLineSize} {
    try {
      dates_.emplace(table_.bytes() / sizeof(BirthDate));
    } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): without dates, blocks are only held longer
    }
  }

  // Null if the address space had no room for the table.
  BirthDate* of(const void* block, std::size_t bytes) const {
    const auto offset = static_cast<std::size_t>(static_cast<const std::byte*>(block) - base_);
    return dates_ ? &(*dates_)[table_.index_of(offset, bytes)] : nullptr;
  }

 private:
  const std::byte* base_;
  DateTable table_;
  std::optional<ZeroedArray<BirthDate>> dates_;
};

}  // namespace montage::detail
