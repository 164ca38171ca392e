#pragma once

#include <montage/machine/flusher.hpp>

namespace competitors::pmemobj {

// libpmemobj persists by calling libpmem. While one of these lives, the calls of its thread go to a Flusher instead,
// and every mapping counts as persistent memory. So the allocator makes no system call on tmpfs, uses the instructions
// that every other system uses, is counted, and waits for the slower medium. Anyone else's calls reach libpmem as ever.
class PmemDetour {
 public:
  explicit PmemDetour(montage::machine::Flusher& flusher);
  PmemDetour(const PmemDetour&) = delete;
  PmemDetour& operator=(const PmemDetour&) = delete;
  ~PmemDetour();

 private:
  montage::machine::Flusher* outer_;
};

}  // namespace competitors::pmemobj
