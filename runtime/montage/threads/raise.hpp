#pragma once

#include <montage/machine/machine.hpp>

namespace montage::detail {

// An atomic maximum. Every retry means that another thread has raised the word closer to `value`.
template <class T>
void raise_to(machine::Atomic<T>& word, T value) {
  T seen = word.load();
  while (seen < value && !word.compare_exchange_strong(seen, value)) {
  }
}

}  // namespace montage::detail
