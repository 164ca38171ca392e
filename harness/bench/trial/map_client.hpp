#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "bench/trial/tally.hpp"
#include "bench/workload/key_chooser.hpp"
#include "subjects/subject.hpp"

namespace harness {

// One worker's operations on a map. It checks what it can see at no cost, and tallies the rest for later.
class MapClient {
 public:
  MapClient(Subject& map, const Workload& workload, unsigned writer, RecordCounter& records)
      : map_(map),
        workload_(workload),
        records_(records),
        writer_(writer),
        keys_exist_(workload.appends && workload.prefill != 0 && !workload.mix.has(Operation::kRemove)),
        lists_keys_(lists_keys(workload)),
        chooser_(workload, records),
        keys_(workload.key_size, workload.key_shape),
        values_(workload.value_size, writer),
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

  const Tally& tally() const { return tally_; }

 private:
  void get() {
    if (map_.get(key_, found_)) {
      examine(number_);
    } else if (keys_exist_) {
      tally_.fault = "a get missed a key that was there";
    }
  }

  void insert() {
    // Even if the insert throws: other workers may be waiting for its record.
    struct Ending {
      MapClient& client;
      ~Ending() {
        if (!client.workload_.appends) return;
        client.records_.end_insert(client.record_);
        ++client.tally_.appended;
      }
    } const ending{*this};
    if (map_.insert(key_, values_.make(number_, tally_.writes))) count_write(true);
  }

  void put() { count_write(map_.put(key_, values_.make(number_, tally_.writes))); }

  void remove() {
    if (map_.remove(key_, found_)) tally_.contents.remove(number_, workload_.opaque ? Origin{} : examine(number_));
  }

  void scan() {
    scanned_ = 0;
    const std::size_t claimed = map_.scan(key_, scan_length_, visit_);
    if (claimed != scanned_ || scanned_ > scan_length_) tally_.fault = "a scan returned the wrong number of items";
    if (keys_exist_ && scanned_ == 0) tally_.fault = "a scan missed a key that was there";
  }

  void visit(std::string_view key, std::string_view value) {
    const std::uint64_t number = KeyMaker::number_in(key);
    if (scanned_ == 0 ? number < number_ : number <= number_) tally_.fault = "a scan was out of order";
    if (scanned_ == 0 && keys_exist_ && number > number_) tally_.fault = "a scan missed a key that was there";
    ++scanned_;
    number_ = number;
    found_.assign(value);  // as a get does
    examine(number);
  }

  void count_write(bool was_absent) {
    if (was_absent) tally_.contents.add(number_, {writer_, tally_.writes});
    if (lists_keys_ && was_absent) tally_.added.push_back(number_);
    tally_.recent_keys[tally_.writes++ % Tally::kRemembered] = number_;
  }

  Origin examine(std::uint64_t key) {
    const std::optional<Origin> origin = values_.origin_of(key, found_);
    if (origin && origin->writer <= workload_.threads) return *origin;
    tally_.fault = "an operation returned a torn value, or that of another key";
    return {};
  }

  Subject& map_;
  const Workload& workload_;
  RecordCounter& records_;
  unsigned writer_;
  bool keys_exist_;
  bool lists_keys_;
  KeyChooser chooser_;
  KeyMaker keys_;
  ValueMaker values_;
  Visit visit_ = [this](std::string_view key, std::string_view value) { visit(key, value); };

  std::uint64_t record_ = 0;
  std::uint64_t number_ = 0;  // of the key; in a scan, of the last one seen
  std::string_view key_;
  std::string found_;
  std::size_t scan_length_ = 0;
  std::size_t scanned_ = 0;
  Tally tally_;
};

}  // namespace harness
