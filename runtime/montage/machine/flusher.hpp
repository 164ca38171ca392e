#pragma once

#include <emmintrin.h>

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <memory>

#include <montage/machine/block_counter.hpp>
#include <montage/machine/medium.hpp>
#include <montage/options.hpp>

namespace montage::machine {

enum class FlushInstruction { kClwb, kClflushopt, kClflush, kNone };

FlushInstruction best_flush_instruction();
const char* name_of(FlushInstruction instruction);

// One thread's way of moving cache lines to the medium. A line is durable once it has been written back or streamed,
// and then fenced through the same Flusher. On a disk, where cache lines are beside the point, both do nothing.
// With Options::durable_caches only the fences are left.
class Flusher {
 public:
  Flusher(Medium medium, const Options& options);
  Flusher(FlushInstruction instruction, const Options& options);

  // Starts to write back every line that the range touches.
  void write_back(Site /*site*/, const void* start, std::size_t bytes) {
    if (issue_write_backs(start, bytes) && blocks_) add(media_blocks_, blocks_->add(start, bytes));
  }

  // The same, for lines that the caller has only read. They count as no media block: each is clean, or else whoever
  // stored to it counts it.
  void write_back_seen(Site /*site*/, const void* start, std::size_t bytes) { issue_write_backs(start, bytes); }

  // Copies whole lines past the cache. `to` is line-aligned. No other thread can write these lines back: fence before
  // publishing them.
  void stream(Site /*site*/, void* to, const void* from, std::size_t lines) {
    if (instruction_ == FlushInstruction::kNone) return copy(to, from, lines * kLineSize);
    auto* target = static_cast<__m128i*>(to);
    const auto* source = static_cast<const __m128i*>(from);
    for (std::size_t line = 0; line < lines; ++line) {
#pragma GCC unroll 4
      for (std::size_t part = 0; part < 4; ++part) _mm_stream_si128(target++, _mm_loadu_si128(source++));
    }
    add(lines_, lines);
    if (blocks_ && lines != 0) add(media_blocks_, blocks_->add(to, lines * kLineSize));
  }

  // Ordinary stores into the heap, which the simulator can tear.
  static void copy(void* to, const void* from, std::size_t bytes) {
    if (bytes != 0) std::memcpy(to, from, bytes);
  }

  void fence(Site /*site*/) {
    if (!needs_fences_) return;
    asm volatile("sfence" : : : "memory");
    add(fences_, 1);
    if (blocks_) blocks_->forget();
    if ((fence_ticks_ | line_ticks_) != 0) [[unlikely]] {
      wait_for_slower_medium();
    }
  }

  // Any thread may ask.
  FlushCounts counts() const {
    return {lines_.load(std::memory_order_relaxed), fences_.load(std::memory_order_relaxed),
            media_blocks_.load(std::memory_order_relaxed)};
  }

 private:
  // Whether it issued any.
  bool issue_write_backs(const void* start, std::size_t bytes) {
    if (bytes == 0) return false;
    const char* line = static_cast<const char*>(start) - reinterpret_cast<std::uintptr_t>(start) % kLineSize;
    const std::size_t lines = lines_for(static_cast<std::size_t>(static_cast<const char*>(start) - line) + bytes);
    const char* const end = line + lines * kLineSize;
    switch (instruction_) {
      case FlushInstruction::kClwb:
        for (; line < end; line += kLineSize) asm volatile("clwb (%0)" : : "r"(line) : "memory");
        break;
      case FlushInstruction::kClflushopt:
        for (; line < end; line += kLineSize) asm volatile("clflushopt (%0)" : : "r"(line) : "memory");
        break;
      case FlushInstruction::kClflush:
        for (; line < end; line += kLineSize) asm volatile("clflush (%0)" : : "r"(line) : "memory");
        break;
      case FlushInstruction::kNone:
        return false;
    }
    add(lines_, lines);
    return true;
  }

  // One writer, so no locked instruction, which would wait for the write-backs.
  static void add(std::atomic<std::uint64_t>& counter, std::uint64_t amount) {
    counter.store(counter.load(std::memory_order_relaxed) + amount, std::memory_order_relaxed);
  }

  void wait_for_slower_medium();

  FlushInstruction instruction_;
  bool needs_fences_;
  std::atomic<std::uint64_t> lines_{0};
  std::atomic<std::uint64_t> fences_{0};
  std::atomic<std::uint64_t> media_blocks_{0};
  std::uint64_t fence_ticks_;
  std::uint64_t line_ticks_;
  std::uint64_t lines_waited_for_ = 0;
  std::unique_ptr<BlockCounter> blocks_;  // with Options::count_media_blocks
};

}  // namespace montage::machine
