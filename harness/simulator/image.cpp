#include "simulator/image.hpp"

#include <algorithm>
#include <bit>
#include <cstring>

namespace simulator {
namespace {

constexpr std::size_t kWord = sizeof(std::uint64_t);

}  // namespace

Image::Image(std::size_t bytes, std::size_t unit_bytes) : unit_words_(unit_bytes / kWord) { grow(bytes); }

Image::Units Image::units_under(std::size_t offset, std::size_t bytes) const {
  const int shift = std::countr_zero(unit_words_ * kWord);
  if (bytes == 0) return {0, 0};
  return {offset >> shift, std::min(((offset + bytes - 1) >> shift) + 1, units_.size())};
}

void Image::fill_with_junk(Random& random) {
  // Small numbers pass for sizes, counts and epochs more easily than large ones.
  const unsigned shift = random.among({0U, 56U, 61U});
  std::ranges::generate(durable_, [&] { return random.next() >> shift; });
  visible_ = durable_;
}

void Image::grow(std::size_t bytes) {
  size_ = bytes;
  units_.resize((bytes + unit_words_ * kWord - 1) / (unit_words_ * kWord));
  durable_.resize(units_.size() * unit_words_);
  visible_.resize(durable_.size());
}

void Image::notice(const std::byte* mapping, Units units, Kind kind, unsigned thread) {
  constexpr std::size_t kUnitsAtOnce = 8;
  const bool streamed = kind == Kind::kStreamed;  // such a store counts even if it changes nothing
  ++now_;
  for (std::size_t first = units.begin; first < units.end; first += kUnitsAtOnce) {
    const std::size_t begin = first * unit_words_;
    const std::size_t end = std::min(first + kUnitsAtOnce, units.end) * unit_words_;
    if (!streamed && std::memcmp(mapping + begin * kWord, &visible_[begin], (end - begin) * kWord) == 0) continue;
    for (std::size_t word = begin; word < end; ++word) {
      std::uint64_t value = 0;
      std::memcpy(&value, mapping + word * kWord, kWord);
      if (!streamed && value == visible_[word]) continue;
      visible_[word] = value;
      Unit& unit = units_[word >> std::countr_zero(unit_words_)];
      if (unit.stores.capacity() == 0) unit.stores.reserve(16);
      unit.stores.push_back({value, static_cast<std::uint32_t>(word), now_, thread, kind});
      unit.given_up = false;
    }
  }
}

void Image::persist(std::size_t unit, Moment moment, unsigned thread) {
  if (units_[unit].given_up) return;
  auto& stores = units_[unit].stores;
  auto kept = stores.begin();
  for (const Store store : stores) {
    if (store.moment > moment || (store.kind == Kind::kStreamed && store.thread != thread)) {
      *kept++ = store;
    } else {
      durable_[store.word] = store.value;
      kept = std::remove_if(stores.begin(), kept, [&](const Store& older) { return older.word == store.word; });
    }
  }
  stores.erase(kept, stores.end());
}

void Image::mark_written(Units units) {
  for (std::size_t unit = units.begin; unit < units.end; ++unit) units_[unit].given_up = false;
}

void Image::end_process() {
  for (Unit& unit : units_) {
    for (Store& store : unit.stores) {
      if (store.kind == Kind::kStreamed) store.kind = Kind::kCopied;
    }
  }
}

void Image::lose_power(Random& random) {
  // Some faults show only if one unit is lost among many that are kept, and some only the other way round.
  const unsigned kept_in_16 = random.among({0U, 2U, 8U, 8U, 14U});
  const auto draw = [&] {
    if (kept_in_16 != 0 && random.one_in(4)) return Fate::kPartial;
    return random.below(16) < kept_in_16 ? Fate::kKept : Fate::kLost;
  };
  for (std::size_t unit = 0; unit < units_.size(); ++unit) {
    if (is_durable(unit)) continue;
    const Fate fate = draw();
    decide(unit, fate, draw(), random);
  }
}

void Image::decide(std::size_t unit, Fate fate, Fate streamed_fate, Random& random) {
  auto& stores = units_[unit].stores;
  Moment first_lost = fate == Fate::kLost ? 0 : now_ + 1;
  if (fate == Fate::kPartial && !stores.empty()) first_lost = stores[random.below(stores.size())].moment;
  for (const Store& store : stores) {
    const bool kept = store.kind == Kind::kStreamed
                          ? streamed_fate == Fate::kKept || (streamed_fate == Fate::kPartial && random.one_in(2))
                          : store.moment < first_lost ||
                                (store.moment == first_lost && store.kind == Kind::kCopied && random.one_in(2));
    if (kept) durable_[store.word] = store.value;
  }
  stores.clear();
  units_[unit].given_up = false;
  std::copy_n(&durable_[unit * unit_words_], unit_words_, &visible_[unit * unit_words_]);
}

}  // namespace simulator
