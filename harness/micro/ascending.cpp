// Keys that arrive in order, at the paper's sizes. They make a list of a tree that nothing balances.
#include <benchmark/benchmark.h>

#include <cstddef>
#include <cstdint>
#include <string>

#include <montage/indexes/btree/btree.hpp>
#include <montage/policies/buffered.hpp>

#include "bench/workload/items.hpp"
#include "micro/place.hpp"

namespace micro {
namespace {

constexpr std::size_t kInserts = 50'000;  // the last of them all, and the only ones that are timed

void btree(benchmark::State& state) {
  const auto items = static_cast<std::size_t>(state.range(0));
  const std::string value(1024, 'v');
  harness::KeyMaker keys(32);
  montage::NbMontage runtime(heap_directory(), {.size = items * 1200, .temporary = true, .prefault = true});
  montage::BTree<montage::NbMontagePolicy> map{montage::NbMontagePolicy(runtime)};
  std::uint64_t next = 0;
  while (next < items - kInserts) map.insert(keys.make(next++), value);
  for ([[maybe_unused]] auto iteration : state) map.insert(keys.make(next++), value);
  if (map.size() != items) state.SkipWithError("the tree has lost items");
  state.SetItemsProcessed(state.iterations());
}
BENCHMARK(btree)->Name("ascending/btree")->Arg(100'000)->Arg(1'000'000)->UseRealTime()->Iterations(kInserts);

}  // namespace
}  // namespace micro
