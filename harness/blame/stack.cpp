#include "blame/stack.hpp"

#include <unwind.h>

#include <cstddef>

namespace harness::blame {
namespace {

struct Walk {
  std::uintptr_t first;  // the return address at which to begin; with 0, the interrupted frame
  Stack stack{};
  std::size_t depth = 0;
};

_Unwind_Reason_Code visit(_Unwind_Context* frame, void* its_walk) {
  Walk& walk = *static_cast<Walk*>(its_walk);
  int interrupted = 0;
  const std::uintptr_t address = _Unwind_GetIPInfo(frame, &interrupted);
  if (address == 0) return _URC_END_OF_STACK;
  if (walk.depth == 0 && (walk.first == 0 ? interrupted == 0 : address != walk.first)) return _URC_NO_REASON;
  walk.stack[walk.depth++] = interrupted != 0 ? address : address - 1;
  return walk.depth == walk.stack.size() ? _URC_END_OF_STACK : _URC_NO_REASON;
}

Stack stack_from(std::uintptr_t first) {
  Walk walk{first};
  _Unwind_Backtrace(visit, &walk);
  return walk.stack;
}

}  // namespace

[[gnu::noinline]] Stack stack_here() {
  return stack_from(reinterpret_cast<std::uintptr_t>(__builtin_return_address(0)));
}

Stack interrupted_stack() { return stack_from(0); }

}  // namespace harness::blame
