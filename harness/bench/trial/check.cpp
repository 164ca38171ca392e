#include "bench/trial/check.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <optional>
#include <unordered_map>
#include <vector>

namespace harness {
namespace {

// Keys that are looked up, besides being visited.
constexpr std::uint64_t kLookups = 4096;

class Checker {
 public:
  Checker(Subject& subject, const Workload& workload, const Tallies& tallies)
      : subject_(subject), workload_(workload), tallies_(tallies), keys_(workload.key_size), popped_(tallies.size()) {
    for (unsigned writer = 0; writer < tallies.size(); ++writer) learn(writer, tallies[writer]);
  }

  Verdict verdict() {
    subject_.for_each([&](std::string_view key, std::string_view value) {
      workload_.is_queue() ? visit_queued(value) : visit_mapped(key, value);
    });
    compare_contents();
    workload_.is_queue() ? try_pop() : try_lookups();
    if (workload_.shape == Shape::kOrderedMap) try_scan();
    return {found_.items, fault_};
  }

 private:
  void learn(unsigned writer, const Tally& tally) {
    if (tally.fault != nullptr) report(tally.fault);
    expected_ += tally.contents;
    values_.emplace_back(workload_.value_size, writer);
    for (std::size_t source = 0; source < tally.popped.size(); ++source) {
      popped_[source] = std::max(popped_[source], tally.popped[source]);
    }
    if (writer == Origin::kPrefill || workload_.is_queue()) return;
    const std::uint64_t first = tally.writes - std::min<std::uint64_t>(tally.writes, Tally::kRemembered);
    for (std::uint64_t sequence = first; sequence < tally.writes; ++sequence) {
      recent_writes_.emplace(tally.recent_keys[sequence % Tally::kRemembered], Origin{writer, sequence});
    }
  }

  void visit_mapped(std::string_view key, std::string_view value) {
    const std::uint64_t number = KeyMaker::number_in(key);
    if (key != keys_.make(number)) report("it holds a key that nobody wrote");
    const std::optional<Origin> origin = verified_origin(number, value);
    if (!origin) report(fmt::format("the value of key {} is torn, damaged or that of another key", number));
    if (origin && stamped() && was_overwritten(number, *origin)) {
      report(fmt::format("key {} has a value that was overwritten", number));
    }
    if (found_.items % (expected_.items / kLookups + 1) == 0) sample_.push_back(number);
    found_.add(number, origin.value_or(Origin{}));
  }

  void visit_queued(std::string_view value) {
    const std::optional<Origin> origin = verified_origin(kNoKey, value);
    if (!origin) {
      report("a value in the queue is torn or damaged");
    } else if (stamped() && origin->sequence < std::exchange(popped_[origin->writer], origin->sequence + 1)) {
      report("the queue is out of order");
    }
    if (found_.items == 0) head_ = value;
    found_.add(kNoKey, origin.value_or(Origin{}));
  }

  // Empty unless the value is, byte for byte, one that was written under this key.
  std::optional<Origin> verified_origin(std::uint64_t key, std::string_view value) {
    const std::optional<Origin> origin = values_.front().origin_of(key, value);
    if (!origin || origin->writer >= tallies_.size()) return std::nullopt;
    if (stamped() && origin->sequence >= tallies_[origin->writer].writes) return std::nullopt;
    return value == values_[origin->writer].make(key, origin->sequence) ? origin : std::nullopt;
  }

  // A write comes after the prefill and after its writer's earlier ones. Between two workers the order is unknown.
  bool was_overwritten(std::uint64_t key, Origin origin) const {
    const auto [first, last] = recent_writes_.equal_range(key);
    return std::any_of(first, last, [&](const auto& write) {
      return origin.writer == Origin::kPrefill ||
             (origin.writer == write.second.writer && origin.sequence < write.second.sequence);
    });
  }

  void compare_contents() {
    if (found_.items != expected_.items) {
      report(fmt::format("it holds {} items, not {}", found_.items, static_cast<std::int64_t>(expected_.items)));
    }
    if (found_.key_sum != expected_.key_sum) report("it holds other keys than were left in it");
    // A put does not say which value it replaced.
    const bool puts = workload_.mix.has(Operation::kPut) || workload_.mix.has(Operation::kReadModifyWrite);
    if (stamped() && !puts && found_.origin_sum != expected_.origin_sum) {
      report("it holds other values than were left in it");
    }
  }

  // A get, pop or scan that finds nothing leaves no trace in the tallies, and would be very fast.
  void try_lookups() {
    std::string value;
    for (const std::uint64_t key : sample_) {
      if (!subject_.get(keys_.make(key), value) || !verified_origin(key, value)) {
        report(fmt::format("a get does not return the value of key {}", key));
      }
    }
  }

  void try_pop() {
    std::string value;
    if (found_.items != 0 && (!subject_.pop(value) || value != head_)) report("a pop does not return the head");
  }

  void try_scan() {
    Contents scanned;
    std::uint64_t previous = 0;
    subject_.scan(keys_.make(0), found_.items + 1, [&](std::string_view key, std::string_view /*value*/) {
      const std::uint64_t number = KeyMaker::number_in(key);
      if (std::exchange(previous, number) >= number && scanned.items != 0) report("a scan is out of order");
      scanned.add(number, {});
    });
    if (scanned.key_sum != found_.key_sum) report("a scan of everything misses keys");
  }

  bool stamped() const { return workload_.value_size >= kWord; }

  void report(std::string_view fault) {
    if (fault_.empty()) fault_ = fault;
  }

  Subject& subject_;
  const Workload& workload_;
  const Tallies& tallies_;
  KeyMaker keys_;
  std::vector<ValueMaker> values_;                                // by writer
  std::vector<std::uint64_t> popped_;                             // by writer: its values below this have gone by
  std::unordered_multimap<std::uint64_t, Origin> recent_writes_;  // by key
  Contents expected_;
  Contents found_;
  std::vector<std::uint64_t> sample_;
  std::string head_;
  std::string fault_;
};

}  // namespace

Verdict check(Subject& subject, const Workload& workload, const Tallies& tallies) {
  return Checker(subject, workload, tallies).verdict();
}

}  // namespace harness
