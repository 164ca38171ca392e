// The least work that the paper's workloads allow on one core: no concurrency control, no allocator, a perfect index.
#include <benchmark/benchmark.h>
#include <immintrin.h>
#include <sys/mman.h>

#include <array>
#include <bit>
#include <cstdint>
#include <cstring>

#include <montage/machine/machine.hpp>
#include <montage/memory/large_array.hpp>

#include "bench/workload/random.hpp"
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

// The cache misses that hashing adds: a bucket of fingerprints, and then the item, which an insert must look at too.
// The rest is left out: a key is a number and is never compared, it has its own item, and a full bucket refuses it.
void hashed_map(benchmark::State& state, unsigned percent_gets) {
  constexpr std::size_t kBuckets = std::bit_floor(kItems / 4);
  constexpr unsigned kSlots = 8;
  constexpr unsigned kItemBits = 32;
  struct alignas(montage::machine::kLineSize) Bucket {
    unsigned slots_with(std::uint64_t fingerprint) const {
      unsigned mask = 0;
#pragma GCC unroll 8
      for (unsigned slot = 0; slot < kSlots; ++slot) mask |= unsigned{slots[slot] >> kItemBits == fingerprint} << slot;
      return mask;
    }

    std::array<std::uint64_t, kSlots> slots;
  };
  Store store(kItems);
  const montage::detail::LargeArray<Bucket> buckets(kBuckets);
  const auto operate = [&](std::uint64_t key, bool inserts, bool removes) {
    const std::uint64_t hash = harness::scatter(key);
    const std::uint64_t fingerprint = hash >> kItemBits | 1;
    Bucket& bucket = buckets[hash % kBuckets];
    if (const unsigned found = bucket.slots_with(fingerprint); found != 0) {
      std::uint64_t& slot = bucket.slots[std::countr_zero(found)];
      const Item& item = store[static_cast<std::uint32_t>(slot)];
      inserts ? benchmark::DoNotOptimize(item.bytes[0] + 0) : store.read(item);
      if (removes) slot = 0;
    } else if (const unsigned free = inserts ? bucket.slots_with(0) : 0; free != 0) {
      store.write_and_fence(store[key]);
      bucket.slots[std::countr_zero(free)] = fingerprint << kItemBits | key;
    }
  };
  for (std::size_t key = 0; key < kItems; key += 2) operate(key, true, false);
  Random random;
  repeat(state, [&](std::size_t) {
    const std::size_t key = random() % kItems;
    const std::uint64_t choice = random() % 100;
    operate(key, choice >= percent_gets && choice % 2 == 1, choice >= percent_gets && choice % 2 == 0);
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
BENCHMARK_CAPTURE(hashed_map, , 50)->Name("floor/hashed_2_1_1")->UseRealTime()->Iterations(kSteps);
BENCHMARK_CAPTURE(hashed_map, , 90)->Name("floor/hashed_18_1_1")->UseRealTime()->Iterations(kSteps);
BENCHMARK(recover)->Name("floor/recover")->UseRealTime()->Iterations(1);

}  // namespace
}  // namespace micro
