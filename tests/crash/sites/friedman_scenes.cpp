// The oracle sees only a queue's contents. Friedman's queue also promises each thread the result of its last pop.
#include <cstring>
#include <memory>
#include <string_view>

#include <competitors/friedman_queue.hpp>

#include "crash/sites/stage.hpp"

namespace harness::crash {
namespace {

using competitors::FriedmanQueue;
using montage::detail::PlainHeap;

constexpr montage::Options kOptions{.size = 16 << 10, .max_threads = 2};
constexpr unsigned kSlot = 0;  // the only thread's

struct Opened : PlainHeap, FriedmanQueue {
  Opened() : PlainHeap(Stage::kPath, "friedman", kOptions), FriedmanQueue(competitors::DurableNodes(*this)) {}

  void pop() {
    FriedmanQueue::pop([](std::string_view /*value*/) {});
  }

  unsigned length() const {
    unsigned items = 0;
    for_each([&](const montage::Record& /*record*/) { ++items; });
    return items;
  }
};

std::unique_ptr<Opened> open() { return std::make_unique<Opened>(); }

void pop_that_returns(Stage& stage) {
  stage.live(open, [](Opened& queue) {
    queue.push("item");
    queue.pop();
  });
  stage.live(open, [](Opened& queue) { require(queue.last_result(kSlot) != nullptr, "the pop has no result"); });
}

void pop_of_nothing(Stage& stage) {
  stage.live(open, [](Opened& queue) { queue.pop(); });
  stage.live(open, [](Opened& queue) { require(queue.last_found_empty(kSlot), "the pop passes for unfinished"); });
}

void pop_that_is_cut_short(Stage& stage) {
  stage.live(open, [&](Opened& queue) {
    queue.push("item");
    stage.crash_at("friedman.claim");
    queue.pop();
  });
  stage.live(open, [](Opened& queue) {
    require((queue.length() == 1) != (queue.last_result(kSlot) != nullptr), "the item is in both places or neither");
    require(!queue.last_found_empty(kSlot), "the pop passes for finished");
  });
}

// In a new slab the first dummy's link is durably null anyway, so this one gets a block that has been used.
void dummy_in_a_used_block(Stage& stage) {
  const auto open_heap = [] { return std::make_unique<PlainHeap>(Stage::kPath, "friedman", kOptions); };
  stage.live(open_heap, [&](PlainHeap& heap) {
    using montage::machine::kLineSize;
    heap.heap().finish_recovery();
    const PlainHeap::Access access(heap);
    void* block = std::memset(access.allocate(kLineSize), 0x70, kLineSize);
    heap.heap().image().persist(access.flusher(), "junk", block, kLineSize);
    access.free(block, kLineSize);
    stage.crash_at("friedman.dummy_head");
    const FriedmanQueue queue{competitors::DurableNodes(heap)};
  });
  stage.live(open, [](Opened& queue) { require(queue.length() == 0, "a new queue has items"); });
}

}  // namespace

std::vector<Scene> friedman_scenes() {
  return {
      {"pop_that_returns", pop_that_returns, {"friedman.result:write_back", "friedman.result:fence"}},
      {"pop_of_nothing", pop_of_nothing, {"friedman.empty:write_back", "friedman.empty:fence"}},
      {"pop_that_is_cut_short", pop_that_is_cut_short, {"friedman.slot:fence"}},
      {"dummy_in_a_used_block", dummy_in_a_used_block, {"friedman.dummy:write_back", "friedman.dummy:fence"}},
  };
}

}  // namespace harness::crash
