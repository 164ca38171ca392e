#include "simulator/arena.hpp"

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <new>
#include <utility>

#include "simulator/address_space.hpp"
#include "simulator/failures.hpp"
#include "simulator/packed_arena.hpp"
#include "simulator/scheduler.hpp"
#include "simulator/store_buffers.hpp"

namespace simulator {
namespace {

constexpr std::size_t kCapacity = std::size_t{1} << 30;
constexpr std::size_t kGrain = __STDCPP_DEFAULT_NEW_ALIGNMENT__;
constexpr std::size_t kReusedSizes = 128;  // in grains
constexpr int kUninitialized = 0xcd;
constexpr std::uint64_t kPoisonWord = 0x0101'0101'0101'0101U * kPoison;

struct alignas(kGrain) Header {
  Header* next_free;
  std::uint32_t grains;
  bool freed;
  bool aligned;
};

struct Arena {
  std::byte* start = nullptr;
  std::size_t used = 0;
  std::array<std::size_t, 2> live_bytes{};  // by Header::aligned
  bool serving = false;
  arena::Use use = arena::Use::kPoison;
  std::array<Header*, kReusedSizes> free_lists{};

  bool holds(const void* address) const {
    return reinterpret_cast<std::uintptr_t>(address) - reinterpret_cast<std::uintptr_t>(start) < used;
  }

  Header* recycle(std::size_t grains, std::size_t alignment) {
    Header* header = grains < kReusedSizes ? free_lists[grains] : nullptr;
    if (header == nullptr || reinterpret_cast<std::uintptr_t>(header + 1) % alignment != 0) return nullptr;
    free_lists[grains] = header->next_free;
    const auto* words = reinterpret_cast<const std::uint64_t*>(header + 1);
    if (std::any_of(words, words + grains * kGrain / sizeof *words, [](auto word) { return word != kPoisonWord; })) {
      fail("memory was written after it had been deleted");
    }
    return header;
  }

  Header* carve(std::size_t grains, std::size_t alignment) {
    const std::size_t offset = (used + sizeof(Header) + alignment - 1) & ~(alignment - 1);
    if (offset > kCapacity || grains > (kCapacity - offset) / kGrain) throw std::bad_alloc();
    used = offset + grains * kGrain;
    return reinterpret_cast<Header*>(start + offset) - 1;
  }

  void* allocate(std::size_t bytes, std::size_t alignment) {
    const std::size_t grains = bytes / kGrain + 1;
    const bool aligned = alignment != 1;
    alignment = std::max(alignment, kGrain);
    Header* header = recycle(grains, alignment);
    if (header == nullptr) header = carve(grains, alignment);
    live_bytes[aligned] += grains * kGrain;
    *header = {nullptr, static_cast<std::uint32_t>(grains), false, aligned};
    return std::memset(static_cast<void*>(header + 1), kUninitialized, grains * kGrain);
  }

  void release(void* object) {
    Header* header = static_cast<Header*>(object) - 1;
    if (std::exchange(header->freed, true)) fail("memory was deleted twice");
    live_bytes[header->aligned] -= header->grains * kGrain;
    std::memset(object, kPoison, header->grains * kGrain);
    if (use == arena::Use::kReuse && header->grains < kReusedSizes)
      header->next_free = std::exchange(free_lists[header->grains], header);
  }
};

constinit Arena dram;

void* allocate(std::size_t bytes, std::size_t alignment) {
  if (dram.serving && failures::strikes(failures::Kind::kAllocation)) throw std::bad_alloc();
  if (dram.serving && dram.use == arena::Use::kPack) return packed_arena::allocate(bytes, alignment);
  if (dram.serving) return dram.allocate(bytes, alignment);
  void* object = alignment <= kGrain ? std::malloc(std::max<std::size_t>(bytes, 1))
                                     : std::aligned_alloc(alignment, (bytes / alignment + 1) * alignment);
  if (object == nullptr) throw std::bad_alloc();
  return object;
}

void release(void* object) {
  store_buffers::drain();  // as an allocator does before another thread gets the memory
  if (dram.holds(object)) return dram.release(object);
  if (!packed_arena::release(object)) std::free(object);
}

}  // namespace

OutsideArena::OutsideArena() : was_inside_(std::exchange(dram.serving, false)) {}
OutsideArena::~OutsideArena() { dram.serving = was_inside_; }

void arena::open(Use use) {
  if (use == Use::kPack) packed_arena::clear();
  dram = {
      .start = dram.start != nullptr ? dram.start : reserve(Region::kArena, kCapacity), .serving = true, .use = use};
}

void arena::close() { dram.serving = false; }

std::size_t arena::live_bytes() { return dram.live_bytes[0] + dram.live_bytes[1]; }
std::size_t arena::live_unaligned_bytes() { return dram.live_bytes[0]; }

bool arena::is_freed(const void* address) {
  if (!dram.holds(address)) return false;
  std::uint64_t word = 0;
  std::memcpy(&word, static_cast<const char*>(address) - reinterpret_cast<std::uintptr_t>(address) % sizeof word,
              sizeof word);
  return word == kPoisonWord;
}

}  // namespace simulator

// The standard library's array and nothrow forms call these.
void* operator new(std::size_t bytes) { return simulator::allocate(bytes, 1); }
void* operator new(std::size_t bytes, std::align_val_t alignment) {
  return simulator::allocate(bytes, static_cast<std::size_t>(alignment));
}
void operator delete(void* object) noexcept { simulator::release(object); }
void operator delete(void* object, std::size_t /*bytes*/) noexcept { simulator::release(object); }
void operator delete(void* object, std::align_val_t /*alignment*/) noexcept { simulator::release(object); }
void operator delete(void* object, std::size_t /*bytes*/, std::align_val_t /*alignment*/) noexcept {
  simulator::release(object);
}
