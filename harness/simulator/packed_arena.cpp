#include "simulator/packed_arena.hpp"

#include <algorithm>
#include <bit>
#include <cstdint>
#include <map>
#include <utility>
#include <vector>

#include "simulator/address_space.hpp"
#include "simulator/arena.hpp"
#include "simulator/scheduler.hpp"

namespace simulator::packed_arena {
namespace {

constexpr std::size_t kCapacity = std::size_t{128} << 30;
constexpr std::size_t kRun = std::size_t{64} << 10;

// Blocks of one size, side by side.
struct Run {
  std::byte* start;
  std::size_t block_size;
};

// One thread's blocks of one size.
struct Bin {
  void* freed = nullptr;  // each holds the address of the next
  std::byte* unused = nullptr;
  std::size_t unused_blocks = 0;
};

struct Books {
  std::vector<Run> runs;  // for each kRun bytes
  std::map<std::pair<unsigned, std::size_t>, Bin> bins;
};

constinit std::byte* start = nullptr;
constinit Books* books = nullptr;  // never destroyed, since operator delete outlasts every static

std::size_t rounded_up(std::size_t bytes, std::size_t unit) { return (bytes + unit - 1) / unit * unit; }

std::size_t block_size_for(std::size_t bytes) {
  return bytes <= 8 ? 8 : rounded_up(bytes, std::max<std::size_t>(16, std::bit_ceil(bytes) / 8));
}

void add_run(Bin& bin, std::size_t block_size) {
  // Any block of this size may be asked for with the alignment of the size's lowest bit.
  const std::size_t alignment = std::max(kRun, block_size & -block_size);
  const std::size_t offset = rounded_up(books->runs.size() * kRun, alignment);
  const std::size_t bytes = rounded_up(block_size, kRun);
  if (offset + bytes > kCapacity) throw std::bad_alloc();
  books->runs.resize((offset + bytes) / kRun, {start + offset, block_size});
  bin.unused = start + offset;
  bin.unused_blocks = bytes / block_size;
}

const Run* run_at(const void* address) {
  const std::size_t index = (std::bit_cast<std::uintptr_t>(address) - std::bit_cast<std::uintptr_t>(start)) / kRun;
  return books != nullptr && index < books->runs.size() ? &books->runs[index] : nullptr;
}

}  // namespace

void clear() {
  if (start == nullptr) start = reserve(Region::kPackedArena, kCapacity);
  const OutsideArena outside;
  delete std::exchange(books, new Books);
}

void* allocate(std::size_t bytes, std::size_t alignment) {
  if (bytes > kCapacity) throw std::bad_alloc();
  const OutsideArena outside;
  const std::size_t block_size = block_size_for(rounded_up(std::max<std::size_t>(bytes, 1), alignment));
  Bin& bin = books->bins[{thread_number(), block_size}];
  if (bin.freed != nullptr) return std::exchange(bin.freed, *static_cast<void**>(bin.freed));
  if (bin.unused_blocks == 0) add_run(bin, block_size);
  --bin.unused_blocks;
  return std::exchange(bin.unused, bin.unused + block_size);
}

bool release(void* object) {
  const Run* run = run_at(object);
  if (run == nullptr) return false;
  const OutsideArena outside;
  *static_cast<void**>(object) = std::exchange(books->bins[{thread_number(), run->block_size}].freed, object);
  return true;
}

std::span<const std::byte> block_at(const void* address) {
  const Run* run = run_at(address);
  if (run == nullptr) return {};
  const auto offset = static_cast<std::size_t>(static_cast<const std::byte*>(address) - run->start);
  return {run->start + offset / run->block_size * run->block_size, run->block_size};
}

}  // namespace simulator::packed_arena
