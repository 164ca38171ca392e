#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "bench/trial/tally.hpp"

namespace harness {

// For messages: the key of this number as the subject gets it, and the size and first bytes of a value.
std::string describe_key(const Workload& workload, std::uint64_t key);
std::string describe_value(std::string_view value);

// One worker's values and account of a map. It checks what it can see at no cost, and tallies the rest for later.
class MapLedger {
 public:
  MapLedger(const Workload& workload, unsigned writer)
      : workload_(workload),
        writer_(writer),
        keys_exist_(workload.appends && workload.prefill != 0 && !workload.mix.has(Operation::kRemove)),
        lists_keys_(lists_keys(workload)),
        values_(workload, writer) {}

  // The value of the next write, after `uncounted` others that have taken effect. Valid until the next call.
  std::string_view value_for(std::uint64_t key, std::uint64_t uncounted = 0) {
    return values_.make(key, tally_.writes + uncounted);
  }

  std::string_view value_of_size(std::uint64_t key, std::size_t size) { return values_.make(key, tally_.writes, size); }

  void count_write(std::uint64_t key, bool was_absent, std::size_t bytes) {
    tally_.bytes += bytes;
    if (was_absent) tally_.contents.add(key, {writer_, tally_.writes});
    if (lists_keys_ && was_absent) tally_.added.push_back(key);
    tally_.recent_keys[tally_.writes++ % Tally::kRemembered] = key;
  }

  void count_removal(std::uint64_t key, Origin origin, std::size_t key_size) {
    tally_.contents.remove(key, origin);
    ++tally_.removals;
    tally_.bytes += key_size;
  }

  void count_append() { ++tally_.appended; }

  Origin examine(Operation operation, std::uint64_t key, std::string_view value) {
    const std::optional<Origin> origin = values_.origin_of(key, value);
    if (origin && origin->writer <= workload_.threads) return *origin;
    report_value(operation, key, value);
    return {};
  }

  void examine_get(std::uint64_t key, bool found, std::string_view value) {
    if (found) {
      examine(Operation::kGet, key, value);
    } else if (keys_exist_) {
      report(Operation::kGet, key, "found nothing, and so missed a key that was there");
    }
  }

  Origin examine_removal(std::uint64_t key, std::string_view value) {
    return workload_.opaque ? Origin{} : examine(Operation::kRemove, key, value);
  }

  // Every key that the workload asks for.
  bool keys_exist() const { return keys_exist_; }
  const Tally& tally() const { return tally_; }

  // Only the first fault is put into words, so an unchecked trial pays no more for a faulty index.
  void report(Operation operation, std::uint64_t key, std::string_view fault);
  void report_scan(std::uint64_t from, std::size_t limit, std::size_t claimed, std::size_t given);

 private:
  void report_value(Operation operation, std::uint64_t key, std::string_view value);

  const Workload& workload_;
  unsigned writer_;
  bool keys_exist_;
  bool lists_keys_;
  ValueMaker values_;
  Tally tally_;
};

}  // namespace harness
