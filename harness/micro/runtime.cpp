// The runtime's parts, one at a time.
#include <benchmark/benchmark.h>

#include <string>
#include <vector>

#include <montage/montage.hpp>
#include <montage/plain_heap.hpp>

#include "micro/place.hpp"

namespace micro {
namespace {

using montage::NbMontage;
using montage::machine::kLineSize;

constexpr montage::Options kOptions{.size = std::size_t{256} << 20, .temporary = true, .prefault = true};

// Writes blocks in turn, through the cache or past it, with a fence after each batch.
void flush(benchmark::State& state) {
  const auto lines = static_cast<std::size_t>(state.range(0));
  const bool streamed = state.range(1) != 0;
  const auto batch = static_cast<std::size_t>(state.range(2));
  const montage::machine::HeapFile file(heap_directory(), montage::machine::HeapFile::Mode::kTemporary, 64 << 20);
  file.prefault(file.data(), file.size());
  montage::machine::Flusher flusher(montage::machine::best_flush_instruction(), {});
  const std::string bytes(lines * kLineSize, 'x');
  const std::size_t blocks = file.size() / bytes.size();
  std::size_t count = 0;
  for ([[maybe_unused]] auto iteration : state) {
    std::byte* block = file.data() + count++ % blocks * bytes.size();
    if (streamed) {
      flusher.stream("micro", block, bytes.data(), lines);
    } else {
      flusher.copy(block, bytes.data(), bytes.size());
      flusher.write_back("micro", block, bytes.size());
    }
    if (count % batch == 0) flusher.fence("micro");
  }
}
BENCHMARK(flush)->ArgNames({"lines", "streamed", "batch"})->ArgsProduct({{1, 17}, {0, 1}, {1, 64}});

// A large batch overflows the thread's cache and goes through the shared pool.
void allocate_and_free(benchmark::State& state) {
  montage::detail::PlainHeap heap(heap_directory(), "micro", kOptions);
  heap.heap().finish_recovery();
  const montage::detail::PlainHeap::Access access(heap);
  const auto bytes = static_cast<std::size_t>(state.range(0));
  std::vector<void*> blocks(static_cast<std::size_t>(state.range(1)));
  while (state.KeepRunningBatch(state.range(1))) {
    for (void*& block : blocks) block = access.allocate(bytes);
    for (void* block : blocks) access.free(block, bytes);
  }
}
BENCHMARK(allocate_and_free)->ArgNames({"bytes", "batch"})->ArgsProduct({{64, 1088}, {1, 10'000}});

void replace(NbMontage& runtime, montage::CASObj<const long*>& cell, std::string_view bytes) {
  NbMontage::Operation op(runtime);
  const long* old = cell.load(op);
  if (old != nullptr) op.pdetach(old);
  cell.lin_CAS(op, old, op.pnew_with(0L, {}, bytes));
  if (old != nullptr) op.pdelete(old);
}

void lin_cas_alone(benchmark::State& state) {
  NbMontage runtime(heap_directory(), kOptions);
  montage::CASObj<bool> word;
  bool value = false;
  for ([[maybe_unused]] auto iteration : state) {
    NbMontage::Operation op(runtime);
    word.lin_CAS(op, value, !value);
    value = !value;
  }
}
BENCHMARK(lin_cas_alone);

void lin_cas_replacing_a_payload(benchmark::State& state) {
  NbMontage runtime(heap_directory(), kOptions);
  montage::CASObj<const long*> cell;
  const std::string bytes(static_cast<std::size_t>(state.range(0)), 'x');
  for ([[maybe_unused]] auto iteration : state) replace(runtime, cell, bytes);
}
BENCHMARK(lin_cas_replacing_a_payload)->ArgName("bytes")->Arg(0)->Arg(1024);

// The time includes the updates.
void sync_after_updates(benchmark::State& state) {
  NbMontage runtime(heap_directory(), kOptions);
  montage::CASObj<const long*> cell;
  for ([[maybe_unused]] auto iteration : state) {
    for (auto count = state.range(0); count > 0; --count) replace(runtime, cell, {});
    runtime.sync();
  }
}
BENCHMARK(sync_after_updates)->ArgName("updates")->Arg(0)->Arg(1)->Arg(25);

}  // namespace
}  // namespace micro
