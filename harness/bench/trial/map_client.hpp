#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "bench/trial/map_ledger.hpp"
#include "bench/workload/key_chooser.hpp"
#include "subjects/subject.hpp"

namespace harness {

// One worker's operations on a map.
class MapClient {
 public:
  MapClient(Subject& map, const Workload& workload, unsigned writer, RecordCounter& records)
      : map_(map),
        workload_(workload),
        records_(records),
        chooser_(workload, records, writer - 1),
        keys_(workload),
        ledger_(workload, writer),
        found_(workload.value_size, '\0') {}

  // Chooses the key. An operation's latency does not include this.
  void prepare(Operation operation, Random& random) {
    record_ = workload_.appends && operation == Operation::kInsert ? records_.begin_insert() : chooser_.next(random);
    number_ = key_of(workload_, record_);
    key_ = keys_.make(number_);
    if (operation == Operation::kScan) {
      scan_length_ = workload_.shortest_scan + random.below(workload_.longest_scan - workload_.shortest_scan + 1);
    }
  }

  void perform(Operation operation) {
    switch (operation) {
      case Operation::kGet:
        return get();
      case Operation::kInsert:
        return insert();
      case Operation::kRemove:
        return remove();
      case Operation::kScan:
        return scan();
      case Operation::kReadModifyWrite:
        get();
        [[fallthrough]];
      default:
        return put();
    }
  }

  const Tally& tally() const { return ledger_.tally(); }

 private:
  void get() {
    const bool found = map_.get(key_, found_);
    ledger_.examine_get(number_, found, found_);
  }

  void insert() {
    // Even if the insert throws: other workers may be waiting for its record.
    struct Ending {
      MapClient& client;
      ~Ending() {
        if (!client.workload_.appends) return;
        client.records_.end_insert(client.record_);
        client.ledger_.count_append();
      }
    } const ending{*this};
    const std::string_view value = ledger_.value_for(number_);
    if (map_.insert(key_, value)) {
      ledger_.count_write(number_, true, key_.size() + value.size());
    } else if (workload_.load && workload_.prefill != 0) {  // `null` has none
      ledger_.report(Operation::kInsert, number_, "returned false, though the key was new");
    }
  }

  void put() {
    const std::string_view value = ledger_.value_for(number_);
    ledger_.count_write(number_, map_.put(key_, value), key_.size() + value.size());
  }

  void remove() {
    if (map_.remove(key_, found_))
      ledger_.count_removal(number_, ledger_.examine_removal(number_, found_), key_.size());
  }

  void scan() {
    scanned_ = 0;
    last_scanned_ = number_;
    const std::size_t claimed = map_.scan(key_, scan_length_, visit_);
    if (claimed != scanned_ || scanned_ > scan_length_) ledger_.report_scan(number_, scan_length_, claimed, scanned_);
    if (ledger_.keys_exist() && scanned_ == 0) report_scan("missed a key that was there");
  }

  void visit(std::string_view key, std::string_view value) {
    const std::uint64_t number = keys_.number_of(key, last_scanned_);
    if (scanned_ == 0 ? number < number_ : number <= last_scanned_) report_scan("was out of order");
    if (scanned_ == 0 && ledger_.keys_exist() && number > number_) report_scan("missed a key that was there");
    ++scanned_;
    last_scanned_ = number;
    found_.assign(value);  // as a get does
    ledger_.examine(Operation::kScan, number, found_);
  }

  void report_scan(std::string_view fault) { ledger_.report(Operation::kScan, number_, fault); }

  Subject& map_;
  const Workload& workload_;
  RecordCounter& records_;
  KeyChooser chooser_;
  KeyMaker keys_;
  MapLedger ledger_;
  Visit visit_ = [this](std::string_view key, std::string_view value) { visit(key, value); };

  std::uint64_t record_ = 0;
  std::uint64_t number_ = 0;  // of the key
  std::uint64_t last_scanned_ = 0;
  std::string_view key_;
  std::string found_;
  std::size_t scan_length_ = 0;
  std::size_t scanned_ = 0;
};

}  // namespace harness
