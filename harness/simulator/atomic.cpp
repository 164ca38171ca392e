#include "simulator/atomic.hpp"

#include "simulator/arena.hpp"
#include "simulator/scheduler.hpp"
#include "simulator/storage.hpp"

namespace simulator::detail {
namespace {

void access(Step kind, const void* address) {
  step(kind);
  if (arena::is_freed(address)) fail("an atomic was used after its memory had been deleted");
}

}  // namespace

void before_load(const void* address) { access(Step::kRead, address); }

void before_store(const void* address) {
  access(Step::kWrite, address);
  Storage::notice_store(address);
}

void after_store(const void* address) { Storage::notice_store(address); }

}  // namespace simulator::detail
