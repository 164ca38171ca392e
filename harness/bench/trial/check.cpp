#include "bench/trial/check.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <optional>
#include <unordered_map>
#include <utility>
#include <vector>

#include "bench/trial/map_ledger.hpp"
#include "bench/trial/prefill.hpp"
#include "bench/workload/cache_trace.hpp"
#include "bench/workload/key_chooser.hpp"

namespace harness {
namespace {

// Keys that are looked up, besides being visited.
constexpr std::uint64_t kLookups = 4096;

class Checker {
 public:
  Checker(Subject& subject, const Workload& workload, const Tallies& tallies)
      : subject_(subject), workload_(workload), tallies_(tallies), keys_(workload), popped_(tallies.size()) {
    for (unsigned writer = 0; writer < tallies.size(); ++writer) learn(writer, tallies[writer]);
  }

  Verdict verdict() {
    workload_.opaque ? look_up_all() : walk();
    compare_contents();
    workload_.has_keys() ? try_lookups() : try_pop();
    // Whether an opaque map can scan is known only by asking it to.
    const bool scans = workload_.opaque ? workload_.mix.has(Operation::kScan) : workload_.shape == Shape::kOrderedMap;
    if (scans && !workload_.traced_keys) try_scan();
    return {found_.items, fault_};
  }

 private:
  void learn(unsigned writer, const Tally& tally) {
    report(tally.fault);
    expected_ += tally.contents;
    values_.emplace_back(workload_, writer);
    lowest_.push_back(tally.writes);
    for (std::size_t source = 0; source < tally.popped.size(); ++source) {
      popped_[source] = std::max(popped_[source], tally.popped[source]);
    }
    if (writer == Origin::kPrefill || !workload_.has_keys()) return;
    const std::uint64_t first = tally.writes - std::min<std::uint64_t>(tally.writes, Tally::kRemembered);
    for (std::uint64_t sequence = first; sequence < tally.writes; ++sequence) {
      recent_writes_.emplace(tally.recent_keys[sequence % Tally::kRemembered], Origin{writer, sequence});
    }
  }

  void walk() {
    subject_.for_each([&](std::string_view key, std::string_view value) {
      workload_.has_keys() ? visit_mapped(key, value) : visit_keyless(value);
    });
  }

  void look_up_all() {
    std::string value;
    for_possible_keys([&](std::uint64_t number) {
      const std::string_view key = keys_.make(number);
      if (subject_.get(key, value)) visit_mapped(key, value);
    });
  }

  // Every key that was ever added, once.
  template <class Action>
  void for_possible_keys(Action action) const {
    if (lists_keys(workload_)) {
      std::vector<std::uint64_t> added;
      for (const Tally& tally : tallies_) added.insert(added.end(), tally.added.begin(), tally.added.end());
      std::ranges::sort(added);
      std::for_each(added.begin(), std::unique(added.begin(), added.end()), action);
    } else {
      std::uint64_t records = workload_.keys;
      for (const Tally& tally : tallies_) records += tally.appended;
      for (std::uint64_t record = 0; record < records; ++record) action(key_of(workload_, record));
    }
  }

  void visit_mapped(std::string_view key, std::string_view value) {
    const std::uint64_t number = number_of(key);
    if (!workload_.traced_keys && key != keys_.make(number)) report("it holds a key that nobody wrote");
    const std::optional<Origin> origin = verified_origin(number, value);
    if (!origin && fault_.empty()) {
      report(fmt::format("the value of {} is torn, damaged or that of another key: {} gave {}",
                         describe_key(workload_, number), workload_.opaque ? "a get" : "a walk",
                         describe_value(value)));
    }
    if (origin && value.size() >= kWord && was_overwritten(number, *origin) && fault_.empty()) {
      report(fmt::format("{} has a value that was overwritten", describe_key(workload_, number)));
    }
    if (found_.items % (expected_.items / kLookups + 1) == 0) sample_.emplace_back(key);
    found_.add(number, origin.value_or(Origin{}));
  }

  void visit_keyless(std::string_view value) {
    const std::optional<Origin> origin = verified_origin(kNoKey, value);
    if (!origin) {
      report(fmt::format("a value in the {} is torn or damaged", is_stack() ? "stack" : "queue"));
    } else if (stamped() && !(is_stack() ? follows_in_stack(*origin) : follows_in_queue(*origin))) {
      report(fmt::format("the {} is out of order", is_stack() ? "stack" : "queue"));
    }
    if (found_.items == 0) head_ = value;
    found_.add(kNoKey, origin.value_or(Origin{}));
  }

  bool follows_in_queue(Origin origin) {
    return std::exchange(popped_[origin.writer], origin.sequence + 1) <= origin.sequence;
  }

  // From the top down, each writer's values get older, and only more of the prefill lies under the prefill.
  bool follows_in_stack(Origin origin) {
    const bool under_prefill = lowest_[Origin::kPrefill] != tallies_[Origin::kPrefill].writes;
    if (under_prefill && origin.writer != Origin::kPrefill) return false;
    return std::exchange(lowest_[origin.writer], origin.sequence) > origin.sequence;
  }

  // Empty unless the value is, byte for byte, one that was written under this key.
  std::optional<Origin> verified_origin(std::uint64_t key, std::string_view value) {
    const std::optional<Origin> origin = values_.front().origin_of(key, value);
    if (!origin || origin->writer >= tallies_.size()) return std::nullopt;
    if (value.size() >= kWord && origin->sequence >= tallies_[origin->writer].writes) return std::nullopt;
    return value == values_[origin->writer].make(key, origin->sequence, value.size()) ? origin : std::nullopt;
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
      report(fmt::format("it holds {} items, not {}{}", found_.items, static_cast<std::int64_t>(expected_.items),
                         a_lost_key()));
    }
    if (found_.key_sum != expected_.key_sum) report("it holds other keys than were left in it");
    // A put does not say which value it replaced, nor an opaque map's remove which it took.
    const Mix& mix = workload_.mix;
    const bool untold = mix.has(Operation::kPut) || mix.has(Operation::kReadModifyWrite) ||
                        (workload_.opaque && mix.has(Operation::kRemove));
    if (stamped() && !untold && found_.origin_sum != expected_.origin_sum) {
      report("it holds other values than were left in it");
    }
  }

  // Which keys should be there is known only if none was removed.
  std::string a_lost_key() {
    std::string lost;
    if (!workload_.has_keys() || workload_.traced_keys) return lost;
    if (std::ranges::any_of(tallies_, &Tally::removals)) return lost;
    std::string value;
    const auto look_up = [&](std::uint64_t key) {
      if (!lost.empty() || subject_.get(keys_.make(key), value)) return;
      lost = fmt::format(": a get of {} finds nothing", describe_key(workload_, key));
    };
    for (const auto& [key, origin] : recent_writes_) look_up(key);
    for_prefilled_keys(workload_, look_up);
    return lost;
  }

  // A get, pop or scan that finds nothing leaves no trace in the tallies, and would be very fast.
  void try_lookups() {
    std::string value;
    for (const std::string& key : sample_) {
      if (subject_.get(key, value) && verified_origin(number_of(key), value)) continue;
      report(fmt::format("a get does not return the value of {}", describe_key(workload_, number_of(key))));
    }
  }

  void try_pop() {
    std::string value;
    if (found_.items != 0 && (!subject_.pop(value) || value != head_)) report("a pop does not return the head");
  }

  // An opaque map may have room for no longer a scan than the workload's.
  void try_scan() {
    const std::size_t limit = workload_.opaque ? workload_.longest_scan : found_.items + 1;
    Contents scanned;
    std::uint64_t last = 0;
    const Visit visit = [&](std::string_view key, std::string_view /*value*/) {
      const std::uint64_t number = keys_.number_of(key, last);
      if (std::exchange(last, number) >= number && scanned.items != 0) report("a scan is out of order");
      scanned.add(number, {});
    };
    for (std::size_t asked = 0; scanned.items == asked && asked <= found_.items; asked += limit) {
      if (asked != 0 && !keys_.has_next(last)) break;
      subject_.scan(keys_.make(asked == 0 ? 0 : last + 1), limit, visit);
    }
    if (scanned.key_sum != found_.key_sum) report("a scan of everything misses keys");
  }

  std::uint64_t number_of(std::string_view key) const {
    return workload_.traced_keys ? number_of_traced(key) : keys_.number_of(key);
  }

  bool is_stack() const { return workload_.shape == Shape::kStack; }
  bool stamped() const { return workload_.least_value_size() >= kWord; }

  void report(std::string_view fault) {
    if (fault_.empty()) fault_ = fault;
  }

  Subject& subject_;
  const Workload& workload_;
  const Tallies& tallies_;
  KeyMaker keys_;
  std::vector<ValueMaker> values_;                                // by writer
  std::vector<std::uint64_t> popped_;                             // by writer: its values below this have gone by
  std::vector<std::uint64_t> lowest_;                             // by writer: its last value met in a stack
  std::unordered_multimap<std::uint64_t, Origin> recent_writes_;  // by key
  Contents expected_;
  Contents found_;
  std::vector<std::string> sample_;
  std::string head_;
  std::string fault_;
};

}  // namespace

Verdict check(Subject& subject, const Workload& workload, const Tallies& tallies) {
  return Checker(subject, workload, tallies).verdict();
}

}  // namespace harness
