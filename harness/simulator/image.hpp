#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "simulator/random.hpp"

namespace simulator {

// The contents of one file: what is certainly durable, and every store since then that may or may not be. Stores
// persist in order within a unit (a cache line or a disk sector), and in any order across units.
class Image {
 public:
  // Orders stores. Those of one moment were noticed together.
  using Moment = std::uint32_t;

  enum class Kind : std::uint8_t {
    kPlain,     // the words of one moment persist all or none, since their order is unknown
    kCopied,    // any of the words of one moment may persist
    kStreamed,  // each word persists or not, whatever the others do
  };

  struct Units {
    std::size_t begin;
    std::size_t end;
  };

  Image(std::size_t bytes, std::size_t unit_bytes);

  std::size_t size() const { return size_; }
  // What a program would read, as of the last `notice`.
  std::span<const std::byte> visible() const { return std::as_bytes(std::span(visible_)).first(size_); }
  Units units_under(std::size_t offset, std::size_t bytes) const;
  Units all_units() const { return {0, units_.size()}; }
  Moment now() const { return now_; }
  bool is_durable(std::size_t unit) const { return units_[unit].stores.empty(); }

  void fill_with_junk(Random& random);
  // Appends durable zeros.
  void grow(std::size_t bytes);

  // Records, as stores by `thread`, how `mapping` has changed in these units.
  void notice(const std::byte* mapping, Units units, Kind kind = Kind::kPlain, unsigned thread = 0);
  // Makes the unit durable as it was at `moment`, but for what other threads have streamed.
  void persist(std::size_t unit, Moment moment, unsigned thread);
  // As Linux does after a failed write: the unit counts as clean, and `persist` skips it until it is written again.
  void give_up(std::size_t unit) { units_[unit].given_up = true; }
  // Even a store that changes nothing does that.
  void mark_written(Units units);

  // Streamed words become visible to every core, and so can be written back by any.
  void end_process();
  // Decides the fate of every store that is not yet durable.
  void lose_power(Random& random);

 private:
  struct Store {
    std::uint64_t value;
    std::uint32_t word;
    Moment moment;
    std::uint32_t thread;
    Kind kind;
  };

  struct Unit {
    std::vector<Store> stores;
    bool given_up = false;
  };

  enum class Fate { kLost, kKept, kPartial };

  void decide(std::size_t unit, Fate fate, Fate streamed_fate, Random& random);

  std::size_t size_ = 0;
  std::size_t unit_words_;
  std::vector<std::uint64_t> durable_;
  std::vector<std::uint64_t> visible_;
  std::vector<Unit> units_;
  Moment now_ = 0;
};

}  // namespace simulator
