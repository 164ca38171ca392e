#include "bench/workload/items.hpp"

#include <montage/machine/medium.hpp>

namespace harness {

ValueMaker::ValueMaker(std::size_t least, std::size_t most, unsigned writer)
    : least_(least),
      spread_(most - least),
      stride_(std::max<std::size_t>(1, montage::machine::lines_for((most + 15) / 16)) * montage::machine::kLineSize),
      writer_(writer),
      buffer_((most / kWord + 1) * kWord, '\0') {
  Random pattern(writer, 0);
  for (std::size_t offset = 0; offset < buffer_.size(); offset += kWord) {
    const std::uint64_t word = pattern.next();
    std::memcpy(&buffer_[offset], &word, kWord);
  }
}

}  // namespace harness
