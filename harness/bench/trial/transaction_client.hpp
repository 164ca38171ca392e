#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "bench/trial/map_ledger.hpp"
#include "bench/workload/key_chooser.hpp"
#include "subjects/subject.hpp"

namespace harness {

// One worker's transactions on a map. Each run of a body makes the same calls, and only the last one is tallied.
class TransactionClient {
 public:
  TransactionClient(Subject& map, const Workload& workload, unsigned writer, RecordCounter& records);

  // Adds an operation to the next transaction, and chooses its key.
  void prepare(Operation operation, Random& random);
  // Commits all that is prepared.
  void perform(Operation /*any_of_them*/);

  const Tally& tally() const { return ledger_.tally(); }
  // Runs of a body that did not commit.
  std::uint64_t aborts() const { return aborts_; }

 private:
  struct Call {
    Operation operation;
    std::uint64_t record;
    std::uint64_t number;  // of the key
    bool result = false;   // of its update
    Origin removed{};
    std::size_t bytes = 0;  // of its key, and any value that it stores
  };

  void run(MapTransaction& transaction);
  void count(const Call& call);
  void end_appends();

  Subject& map_;
  const Workload& workload_;
  RecordCounter& records_;
  KeyChooser chooser_;
  MapLedger ledger_;
  std::vector<KeyMaker> key_makers_;  // one for each call
  TransactionBody body_ = [this](MapTransaction& transaction) { run(transaction); };

  std::vector<Call> calls_;
  std::vector<std::string_view> keys_;
  Intent intent_;
  std::string found_;
  std::uint64_t runs_ = 0;  // of the present body
  std::uint64_t aborts_ = 0;
};

}  // namespace harness
