#include "bench/workload/items.hpp"

#include <montage/machine/medium.hpp>

namespace harness {

ValueMaker::ValueMaker(std::size_t size, unsigned writer)
    : size_(size),
      stride_(std::max<std::size_t>(1, montage::machine::lines_for((size + 15) / 16)) * montage::machine::kLineSize),
      last_(size < 2 * kWord ? 0 : size - kWord),
      writer_(writer),
      buffer_((size / kWord + 1) * kWord, '\0') {
  Random pattern(writer, 0);
  for (std::size_t offset = 0; offset < buffer_.size(); offset += kWord) {
    const std::uint64_t word = pattern.next();
    std::memcpy(&buffer_[offset], &word, kWord);
  }
}

}  // namespace harness
