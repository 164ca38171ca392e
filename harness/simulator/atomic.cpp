#include "simulator/atomic.hpp"

#include "simulator/arena.hpp"
#include "simulator/scheduler.hpp"
#include "simulator/storage.hpp"
#include "simulator/store_buffers.hpp"
#include "simulator/traffic.hpp"

namespace simulator::detail {
namespace {

void access(Step kind, const void* address) {
  step(kind);
  Traffic::notice(address, kind == Step::kRead ? Traffic::Access::kRead : Traffic::Access::kWrite);
  if (arena::is_freed(address)) fail("an atomic was used after its memory had been deleted");
}

void before_write(const void* address) {
  access(Step::kWrite, address);
  Storage::notice_store(address);
  store_buffers::drain_for(address);
}

}  // namespace

const void* before_load(const void* address) {
  access(Step::kRead, address);
  return store_buffers::visible(address);
}

void before_update(const void* address) {
  before_write(address);
  store_buffers::drain();
}

void before_store(const void* address, std::size_t bytes) {
  before_write(address);
  store_buffers::hide_next_store(address, bytes);
}

void after_store(const void* address) { Storage::notice_store(address); }
void after_construction(const void* address) { Traffic::notice(address, Traffic::Access::kInitialization); }

}  // namespace simulator::detail
