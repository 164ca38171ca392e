// What a put costs when the heap is full, as it always is in a cache that evicts on HeapFull.
#include <benchmark/benchmark.h>

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <string>

#include <montage/montage.hpp>

#include "bench/workload/items.hpp"
#include "micro/place.hpp"

namespace micro {
namespace {

constexpr std::chrono::milliseconds kDuration(500);
constexpr unsigned kRefusalsOfAFullHeap = 8;  // in a row

void refused_put(benchmark::State& state) {
  const std::string value(1024, 'v');
  harness::KeyMaker keys(32);
  montage::Store store(heap_directory(), {.size = static_cast<std::size_t>(state.range(0)) << 20, .temporary = true});
  const auto map = store.map<std::string, std::string>("map");
  std::uint64_t next = 0;
  const auto is_refused = [&] {
    try {
      map.put(keys.make(next++), value);
      return false;
    } catch (const montage::HeapFull&) {
      return true;
    }
  };
  for (unsigned refusals = 0; refusals < kRefusalsOfAFullHeap;) refusals = is_refused() ? refusals + 1 : 0;
  store.sync();

  const std::size_t items = map.size();
  std::int64_t refusals = 0;
  for ([[maybe_unused]] auto iteration : state) {
    const auto end = std::chrono::steady_clock::now() + kDuration;
    while (std::chrono::steady_clock::now() < end) refusals += is_refused() ? 1 : 0;
  }
  if (map.size() != items) state.SkipWithError("the heap had room after it had refused a put");
  state.SetItemsProcessed(refusals);
}
// One iteration, since each further run would fill a heap again. The argument is in MiB.
BENCHMARK(refused_put)->Name("refused/put")->Arg(64)->Arg(1024)->UseRealTime()->Iterations(1);

}  // namespace
}  // namespace micro
