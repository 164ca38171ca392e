#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>

#include <montage/nbmontage.hpp>

namespace montage::detail {

// Keeps a Store's updates from outrunning a disk: see Options::backlog_limit. One epoch is forced at a time while the
// next one fills, so each gets half of the limit.
class Backlog {
 public:
  explicit Backlog(NbMontage& runtime) : runtime_(runtime), clock_(system_of(runtime).clock()) {
    const Options& options = runtime.options();
    if (!system_of(runtime).heap().on_disk() || options.epoch_length.count() == 0) return;
    share_ = (std::min<std::uint64_t>(options.backlog_limit, kBytes) + 1) / 2;
  }

  // Before an update. Throws WriteFailed.
  void wait() {
    if (share_ != 0 && bytes_in(tally_.load(), clock_.now()) >= share_) runtime_.sync();
  }

  // What a block of this size counts for, or with 0 only a header.
  std::size_t weight_of(std::size_t bytes) const { return share_ == 0 ? 0 : block_size_of(size_class_of(bytes)); }

  // After an update, with the weight of all that it has written.
  void add(std::size_t written) {
    if (written == 0) return;
    for (std::uint64_t seen = tally_.load();;) {
      const Epoch epoch = clock_.now();  // read after the tally, so never older than its epoch
      if (tally_.compare_exchange_weak(seen, epoch << kByteBits | (bytes_in(seen, epoch) + written))) return;
    }
  }

 private:
  static constexpr unsigned kByteBits = 40;
  static constexpr std::uint64_t kBytes = (std::uint64_t{1} << kByteBits) - 1;

  static std::uint64_t bytes_in(std::uint64_t tally, Epoch epoch) {
    return (tally & ~kBytes) == epoch << kByteBits ? tally & kBytes : 0;
  }

  NbMontage& runtime_;
  const Clock& clock_;
  std::uint64_t share_ = 0;                                              // 0 for no limit
  alignas(machine::kLineSize) machine::Atomic<std::uint64_t> tally_{0};  // an epoch's low bits, then its bytes
};

}  // namespace montage::detail
