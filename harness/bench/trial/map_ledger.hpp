#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "bench/trial/tally.hpp"

namespace harness {

// One worker's values and account of a map. It checks what it can see at no cost, and tallies the rest for later.
class MapLedger {
 public:
  MapLedger(const Workload& workload, unsigned writer)
      : workload_(workload),
        writer_(writer),
        keys_exist_(workload.appends && workload.prefill != 0 && !workload.mix.has(Operation::kRemove)),
        lists_keys_(lists_keys(workload)),
        values_(workload.value_size, writer) {}

  // The value of the next write, after `uncounted` others that have taken effect. Valid until the next call.
  std::string_view value_for(std::uint64_t key, std::uint64_t uncounted = 0) {
    return values_.make(key, tally_.writes + uncounted);
  }

  void count_write(std::uint64_t key, bool was_absent) {
    if (was_absent) tally_.contents.add(key, {writer_, tally_.writes});
    if (lists_keys_ && was_absent) tally_.added.push_back(key);
    tally_.recent_keys[tally_.writes++ % Tally::kRemembered] = key;
  }

  void count_removal(std::uint64_t key, Origin origin) { tally_.contents.remove(key, origin); }
  void count_append() { ++tally_.appended; }

  Origin examine(std::uint64_t key, std::string_view value) {
    const std::optional<Origin> origin = values_.origin_of(key, value);
    if (origin && origin->writer <= workload_.threads) return *origin;
    report("an operation returned a torn value, or that of another key");
    return {};
  }

  void examine_get(std::uint64_t key, bool found, std::string_view value) {
    if (found) {
      examine(key, value);
    } else if (keys_exist_) {
      report("a get missed a key that was there");
    }
  }

  // Every key that the workload asks for.
  bool keys_exist() const { return keys_exist_; }
  void report(const char* fault) { tally_.fault = fault; }
  const Tally& tally() const { return tally_; }

 private:
  const Workload& workload_;
  unsigned writer_;
  bool keys_exist_;
  bool lists_keys_;
  ValueMaker values_;
  Tally tally_;
};

}  // namespace harness
