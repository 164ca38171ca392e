#include "simulator/store_buffers.hpp"

#include <algorithm>
#include <array>
#include <cstring>

#include "simulator/random.hpp"
#include "simulator/scheduler.hpp"

namespace simulator::store_buffers {
namespace {

struct Hidden {
  unsigned thread;
  const void* address;
  std::array<std::byte, 16> old_value;
};

// All threads' stores, oldest first. Those to one address are all one thread's.
struct Buffers {
  Hidden* begin() { return stores.data(); }
  Hidden* end() { return stores.data() + count; }

  // Shows the stores of `thread` that come before `limit`.
  void show(unsigned thread, Hidden* limit) {
    Hidden* kept = std::remove_if(begin(), limit, [&](const Hidden& store) { return store.thread == thread; });
    count = static_cast<std::size_t>(std::copy(limit, end(), kept) - begin());
  }

  std::array<Hidden, 64> stores{};
  std::size_t count = 0;
  unsigned delay = 0;
  Random random{0};
};

Buffers buffers;

}  // namespace

void reset(std::uint64_t seed, unsigned delay) {
  buffers.count = 0;
  buffers.delay = delay;
  buffers.random = Random(harness::scatter(seed));
}

void hide_next_store(const void* address, std::size_t bytes) {
  if (buffers.delay == 0) return;
  if (bytes > sizeof(Hidden::old_value)) return drain();
  if (buffers.count == buffers.stores.size()) buffers.show(buffers.begin()->thread, buffers.begin() + 1);
  Hidden& store = buffers.stores[buffers.count++] = {thread_number(), address, {}};
  std::memcpy(store.old_value.data(), address, bytes);
}

const void* visible(const void* address) {
  const Hidden* oldest = std::ranges::find(buffers, address, &Hidden::address);
  return oldest == buffers.end() || oldest->thread == thread_number() ? address : oldest->old_value.data();
}

void tick() {
  if (buffers.count == 0 || !buffers.random.one_in(buffers.delay)) return;
  Hidden* oldest = std::ranges::find(buffers, thread_number(), &Hidden::thread);
  if (oldest != buffers.end()) buffers.show(oldest->thread, oldest + 1);
}

void drain() {
  if (buffers.count != 0) buffers.show(thread_number(), buffers.end());
}

void drain_for(const void* address) {
  for (Hidden* limit = buffers.end(); limit != buffers.begin(); --limit) {
    if (limit[-1].address != address) continue;
    if (limit[-1].thread != thread_number()) buffers.show(limit[-1].thread, limit);
    return;
  }
}

}  // namespace simulator::store_buffers
