// The least work that the paper's workloads allow on one core: no concurrency control, no allocator, a perfect index.
#include <benchmark/benchmark.h>
#include <immintrin.h>
#include <sys/mman.h>

#include <array>
#include <cstdint>
#include <cstring>

#include <montage/machine/machine.hpp>
#include <montage/threads/large_array.hpp>

#include "micro/place.hpp"

namespace micro {
namespace {

using montage::machine::Flusher;
using montage::machine::HeapFile;

constexpr std::size_t kItems = 1'000'000;
constexpr std::size_t kRingItems = 50'000;
constexpr std::size_t kQueueLength = 2000;
constexpr benchmark::IterationCount kSteps = 3'000'000;

// A 32-byte key and a 1 KB value.
struct alignas(montage::machine::kLineSize) Item {
  std::array<char, 17 * montage::machine::kLineSize> bytes;
};

// On huge pages, as heaps and their indexes are.
using Index = montage::detail::LargeArray<const Item*>;

class Store {
 public:
  explicit Store(std::size_t items) : file_(heap_directory(), HeapFile::Mode::kTemporary) {
    file_.extend(items * sizeof(Item));
    std::memset(file_.data(), 1, file_.size());
  }

  Item& operator[](std::size_t index) const { return reinterpret_cast<Item*>(file_.data())[index]; }
  const HeapFile& file() const { return file_; }

  void read(const Item& item) {
    copy_ = item;
    benchmark::DoNotOptimize(copy_);
  }

  void write_and_fence(Item& item) {
#ifdef __AVX__
    const auto* from = reinterpret_cast<const __m256i*>(&source_);
    auto* to = reinterpret_cast<__m256i*>(&item);
    for (std::size_t part = 0; part < sizeof item / sizeof *to; ++part) _mm256_stream_si256(to + part, from[part]);
#else
    flusher_.stream("floor", &item, &source_, montage::machine::lines_for(sizeof item));
#endif
    _mm_sfence();
  }

  void persist_line(Item& item) {
    ++item.bytes[0];
    flusher_.write_back("floor", &item, 1);
    _mm_sfence();
  }

 private:
  Item source_{};
  Item copy_{};
  HeapFile file_;
  Flusher flusher_{montage::machine::best_flush_instruction(), {}};
};

class Random {
 public:
  std::uint64_t operator()() { return (state_ = state_ * 0xd1342543de82ef95 + 1) >> 24; }

 private:
  std::uint64_t state_ = 1;
};

template <class Step>
void repeat(benchmark::State& state, Step step) {
  std::size_t count = 0;
  for ([[maybe_unused]] auto iteration : state) step(count++);
  state.SetItemsProcessed(state.iterations());
}

void line_clwb_fence(benchmark::State& state) {
  Store store(kRingItems);
  repeat(state, [&](std::size_t count) { store.persist_line(store[count % kRingItems]); });
}

// Each load is of a random line in a gigabyte, and its address waits for the last.
void cache_miss(benchmark::State& state) {
  const Store store(kItems);
  Random random;
  char last = 0;
  repeat(state, [&](std::size_t) {
    const std::size_t line = (random() + last) % (kItems * sizeof(Item) / montage::machine::kLineSize);
    last = static_cast<char>(store.file().data()[line * montage::machine::kLineSize]);
  });
  benchmark::DoNotOptimize(last);
}

void queue(benchmark::State& state) {
  Store store(kRingItems);
  repeat(state, [&](std::size_t count) {
    if (count % 2 == 0) return store.write_and_fence(store[(count / 2 + kQueueLength) % kRingItems]);
    store.read(store[count / 2 % kRingItems]);
  });
}

void map(benchmark::State& state, unsigned percent_gets) {
  Store store(kItems);
  const Index index(kItems);
  for (std::size_t key = 0; key < kItems; key += 2) index[key] = &store[key];
  Random random;
  repeat(state, [&](std::size_t) {
    const std::size_t key = random() % kItems;
    const std::uint64_t choice = random() % 100;
    const bool is_update = choice >= percent_gets;
    const Item*& slot = index[key];
    if (is_update && choice % 2 == 1) {
      if (slot != nullptr) return;
      store.write_and_fence(store[key]);
      slot = &store[key];
    } else if (slot != nullptr) {
      store.read(*slot);
      if (is_update) slot = nullptr;
    }
  });
}

// Maps the file afresh, reads one line of each item, and puts the item somewhere in an index.
void recover(benchmark::State& state) {
  const Store store(kItems);
  const Index index(kItems);
  Random random;
  madvise(store.file().data(), store.file().size(), MADV_DONTNEED);
  for ([[maybe_unused]] auto iteration : state) {
    store.file().prefault(store.file().data(), store.file().size());
    for (std::size_t number = 0; number < kItems; ++number)
      index[(random() + store[number].bytes[0]) % kItems] = &store[number];
    benchmark::DoNotOptimize(&index[0]);
  }
  state.SetItemsProcessed(kItems);
}

BENCHMARK(line_clwb_fence)->Name("floor/line_clwb_fence")->UseRealTime()->Iterations(kSteps);
BENCHMARK(cache_miss)->Name("floor/cache_miss")->UseRealTime()->Iterations(kSteps);
BENCHMARK(queue)->Name("floor/queue")->UseRealTime()->Iterations(kSteps);
BENCHMARK_CAPTURE(map, , 50)->Name("floor/map_2_1_1")->UseRealTime()->Iterations(kSteps);
BENCHMARK_CAPTURE(map, , 90)->Name("floor/map_18_1_1")->UseRealTime()->Iterations(kSteps);
BENCHMARK(recover)->Name("floor/recover")->UseRealTime()->Iterations(1);

}  // namespace
}  // namespace micro
