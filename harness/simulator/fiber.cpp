#include "simulator/fiber.hpp"

#include <cxxabi.h>

#include <boost/context/detail/fcontext.hpp>
#include <utility>

#include "simulator/address_space.hpp"

namespace simulator {
namespace {

namespace context = boost::context::detail;

constexpr std::size_t kStackSize = std::size_t{256} << 10;
constexpr std::size_t kGuardSize = 4096;

std::byte* reserve_stacks() {
  std::byte* stacks = reserve(Region::kStacks, Fiber::kStacks * kStackSize);
  for (std::size_t stack = 0; stack < Fiber::kStacks; ++stack) {
    mprotect(stacks + stack * kStackSize, kGuardSize, PROT_NONE);
  }
  return stacks;
}

struct Handover {
  Fiber* from;
  Fiber* to;
};

}  // namespace

Fiber::Fiber(std::size_t stack, void (*entry)()) : entry_(entry) {
  static std::byte* const stacks = reserve_stacks();
  // Staggered, or the tops of all stacks would compete for the same cache sets.
  const std::size_t size = kStackSize - stack % 16 * 832;
  context_ = context::make_fcontext(stacks + stack * kStackSize + size, size, [](context::transfer_t transfer) {
    const Handover handover = *static_cast<Handover*>(transfer.data);
    handover.from->context_ = transfer.fctx;
    handover.to->entry_();
  });
}

void Fiber::switch_to(Fiber& next) {
  exceptions_ = std::exchange(*reinterpret_cast<Exceptions*>(abi::__cxa_get_globals()), next.exceptions_);
  Handover handover{this, &next};
  const context::transfer_t transfer = context::jump_fcontext(next.context_, &handover);
  static_cast<Handover*>(transfer.data)->from->context_ = transfer.fctx;
}

}  // namespace simulator
