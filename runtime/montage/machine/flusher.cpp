#include <montage/machine/flusher.hpp>

#include <cpuid.h>
#include <x86intrin.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <utility>

namespace montage::machine {
namespace {

// The median of a few short measurements, because a thread can be descheduled between reading the two clocks.
double measure_ticks_per_nanosecond() {
  using Clock = std::chrono::steady_clock;
  std::array<double, 5> rates{};
  for (double& rate : rates) {
    const auto start = Clock::now();
    const std::uint64_t first_tick = __rdtsc();
    std::chrono::duration<double, std::nano> elapsed{};
    while (elapsed < std::chrono::microseconds(500)) elapsed = Clock::now() - start;
    rate = static_cast<double>(__rdtsc() - first_tick) / elapsed.count();
  }
  std::ranges::sort(rates);
  return rates[rates.size() / 2];
}

std::uint64_t ticks_in(std::chrono::nanoseconds delay) {
  if (delay.count() <= 0) return 0;
  static const double ticks_per_nanosecond = measure_ticks_per_nanosecond();
  return static_cast<std::uint64_t>(static_cast<double>(delay.count()) * ticks_per_nanosecond);
}

FlushInstruction ask_processor() {
  unsigned features = 0;
  unsigned unused = 0;
  __get_cpuid_count(7, 0, &unused, &features, &unused, &unused);
  if ((features & bit_CLWB) != 0) return FlushInstruction::kClwb;
  return (features & bit_CLFLUSHOPT) != 0 ? FlushInstruction::kClflushopt : FlushInstruction::kClflush;
}

}  // namespace

FlushInstruction best_flush_instruction() {
  static const FlushInstruction best = ask_processor();  // cpuid traps in a virtual machine
  return best;
}

const char* name_of(FlushInstruction instruction) {
  constexpr std::array kNames{"clwb", "clflushopt", "clflush", "none"};
  return kNames.at(static_cast<std::size_t>(instruction));
}

Flusher::Flusher(Medium medium, const Options& options)
    : Flusher(medium == Medium::kDisk ? FlushInstruction::kNone : best_flush_instruction(), options) {}

Flusher::Flusher(FlushInstruction instruction, const Options& options)
    : instruction_(options.durable_caches ? FlushInstruction::kNone : instruction),
      needs_fences_(instruction != FlushInstruction::kNone),
      fence_ticks_(ticks_in(options.fence_delay)),
      line_ticks_(ticks_in(options.line_delay)),
      blocks_(options.count_media_blocks ? std::make_unique<BlockCounter>() : nullptr) {}

void Flusher::wait_for_slower_medium() {
  const std::uint64_t lines = counts().lines;
  const std::uint64_t outstanding = lines - std::exchange(lines_waited_for_, lines);
  if (outstanding == 0) return;  // such a fence never reaches the medium
  // Let the real write-backs finish first, so that the delay adds to them and does not hide behind them.
  _mm_mfence();
  _mm_lfence();
  const std::uint64_t end = __rdtsc() + fence_ticks_ + outstanding * line_ticks_;
  while (__rdtsc() < end) {
  }
}

}  // namespace montage::machine
