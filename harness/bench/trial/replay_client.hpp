#pragma once

#include <algorithm>
#include <cstdint>
#include <string>
#include <string_view>

#include "bench/trial/map_ledger.hpp"
#include "bench/workload/replay.hpp"
#include "subjects/subject.hpp"

namespace harness {

// One worker's part of a trace. No other worker has its keys, so a get and then a put are as one.
class ReplayClient {
 public:
  ReplayClient(Subject& map, const Workload& workload, unsigned writer, Replay& replay)
      : map_(map),
        workload_(workload),
        lane_(replay.lane(writer - 1)),
        keys_(workload),
        ledger_(workload, writer),
        found_(workload.value_size, '\0') {}

  // Goes to the start of a new batch, and returns how many requests it has for this worker.
  std::uint64_t rewind() {
    next_ = lane_.requests.data();
    next_key_ = lane_.keys.data();
    return lane_.requests.size();
  }

  Operation prepare_next() {
    request_ = *next_++;
    key_ = workload_.traced_keys ? std::string_view(next_key_, request_.key_size) : keys_.make(request_.number);
    next_key_ += request_.key_size;
    return request_.operation;
  }

  void perform(Operation operation) {
    const std::uint64_t number = request_.number;
    if (operation == Operation::kRemove) {
      if (map_.remove(key_, found_))
        ledger_.count_removal(number, ledger_.examine_removal(number, found_), key_.size());
      return;
    }
    if (operation == Operation::kGet || operation == Operation::kReadModifyWrite) {
      const bool found = map_.get(key_, found_);
      ledger_.examine_get(number, found, found_);
      if (!found || operation == Operation::kGet) return;
    }
    const std::string_view value =
        workload_.traced_values ? ledger_.value_of_size(number, new_size()) : ledger_.value_for(number);
    const bool inserts = operation == Operation::kInsert;
    const bool was_absent = inserts ? map_.insert(key_, value) : map_.put(key_, value);
    if (was_absent || !inserts) ledger_.count_write(number, was_absent, key_.size() + value.size());
  }

  const Tally& tally() const { return ledger_.tally(); }

 private:
  std::size_t new_size() const {
    const std::size_t kept = request_.resizing == Resizing::kReplaces ? 0 : found_.size();
    const std::size_t added = request_.resizing == Resizing::kKeeps ? 0 : request_.value_size;
    return std::min(kept + added, workload_.value_size);
  }

  Subject& map_;
  const Workload& workload_;
  const Replay::Lane& lane_;
  KeyMaker keys_;
  MapLedger ledger_;

  const Replay::Entry* next_ = nullptr;
  const char* next_key_ = nullptr;
  Replay::Entry request_{};
  std::string_view key_;
  std::string found_;
};

}  // namespace harness
