#include <montage/machine/threads.hpp>

#include <montage/machine/back_off.hpp>

namespace montage::machine {

void back_off(unsigned earlier_losses) {
  for (unsigned left = pauses_after(earlier_losses); left != 0; --left) __builtin_ia32_pause();
}

}  // namespace montage::machine
