#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <cstdint>
#include <mutex>

#include <montage/machine/machine.hpp>
#include <montage/options.hpp>
#include <montage/threads/per_thread.hpp>
#include <montage/threads/raise.hpp>

namespace competitors::dali {

namespace machine = montage::machine;
using montage::detail::ThreadId;

using Epoch = std::uint64_t;

// A crash in epoch F undoes F and F - 1. This is the list of those F, with 0 for a free place.
struct Failures {
  bool include(Epoch epoch) const {
    return std::ranges::any_of(crashes, [&](Epoch crash) { return crash != 0 && crash - epoch <= 1; });
  }
  bool full() const { return std::ranges::find(crashes, 0) == crashes.end(); }

  std::array<Epoch, 7> crashes{};
};

// The durable half of the clock.
struct alignas(machine::kLineSize) EpochLine {
  static constexpr Epoch kFirst = 2;  // so that 0, the epoch of an untouched bucket, never fails

  machine::Atomic<Epoch> current{kFirst};
  std::array<machine::Atomic<Epoch>, Failures{}.crashes.size()> crashes{};
};
static_assert(sizeof(EpochLine) == machine::kLineSize);

// The global fence. In epoch E, the updates of E - 1 are in flight and all earlier ones are committed.
class Epochs {
 public:
  // An update's stay in the current epoch. It fences its write-backs before it leaves.
  class Announcement {
   public:
    Announcement(Epochs& epochs, ThreadId thread) : word_(epochs.announced_[thread]) {
      montage::detail::raise_to(epochs.threads_, thread + 1);
      // Sequentially consistent: `advance` sees the announcement, or this thread sees the new epoch.
      do {
        word_.store(epoch_ = epochs.now());
      } while (epoch_ != epochs.now());
      montage::detail::raise_to(epochs.last_used_, epoch_);
    }
    Announcement(const Announcement&) = delete;
    Announcement& operator=(const Announcement&) = delete;
    ~Announcement() { word_.store(kNone, std::memory_order_release); }  // after the fence; `advance` acquires

    Epoch epoch() const { return epoch_; }

   private:
    machine::Atomic<Epoch>& word_;
    Epoch epoch_;
  };

  // Fails the last two epochs. After a clean close they are empty.
  Epochs(EpochLine& line, machine::Flusher& flusher, const montage::Options& options)
      : line_(line), announced_(options.max_threads), now_(line.current.load()) {
    machine::name_lines("Dalí's epoch", now_);
    machine::name_lines("Dalí's lock on advancing", advancing_);
    auto& crashes = failures_.crashes;
    std::ranges::transform(line.crashes, crashes.begin(), [](const auto& crash) { return crash.load(); });
    if (std::ranges::find(crashes, now()) == crashes.end()) {
      const auto place = static_cast<std::size_t>(std::ranges::find(crashes, 0) - crashes.begin());
      line_.crashes.at(place).store(crashes.at(place) = now());
    }
    persist(flusher, "dali.failures");  // before recovery changes or frees anything on the strength of it
  }

  // Ends recovery. If the list of failures is full, no bucket may depend on it any longer.
  void resume(machine::Flusher& flusher) {
    if (failures_.full()) {
      failures_ = {};
      for (auto& crash : line_.crashes) crash.store(0);
    }
    advance(flusher);
  }

  Epoch now() const { return now_.load(); }
  const Failures& failures() const { return failures_; }
  bool is_settled(Epoch epoch) const { return epoch + 2 <= now() || failures_.include(epoch); }
  bool has_uncommitted() const { return last_used_.load() + 2 > now(); }

  void tick(machine::Flusher& flusher) {
    const std::lock_guard turn(advancing_);
    if (has_uncommitted()) advance(flusher);
  }

  // Commits every update so far.
  void sync(machine::Flusher& flusher) {
    const Epoch goal = last_used_.load() + 2;
    while (now() < goal) {
      const std::lock_guard turn(advancing_);
      if (now() < goal) advance(flusher);
    }
  }

 private:
  static constexpr Epoch kNone = 0;

  void advance(machine::Flusher& flusher) {
    const Epoch epoch = now();
    for (ThreadId thread = 0, end = threads_.load(); thread < end; ++thread) {
      while (announced_[thread].load() == epoch - 1) machine::relax();
    }
    line_.current.store(epoch + 1, std::memory_order_release);
    persist(flusher, "dali.epoch");  // before a bucket can carry it
    now_.store(epoch + 1);
  }

  void persist(machine::Flusher& flusher, machine::Site site) const {
    flusher.write_back(site, &line_, sizeof line_);
    flusher.fence(site);
  }

  EpochLine& line_;
  Failures failures_;
  montage::detail::PerThread<machine::Atomic<Epoch>> announced_;
  machine::Atomic<ThreadId> threads_{0};  // every one that has announced is below this
  alignas(2 * machine::kLineSize) machine::Atomic<Epoch> now_;
  machine::Atomic<Epoch> last_used_{0};
  alignas(2 * machine::kLineSize) machine::Mutex advancing_;
};

}  // namespace competitors::dali
