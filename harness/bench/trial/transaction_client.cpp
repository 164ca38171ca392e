#include "bench/trial/transaction_client.hpp"

#include <utility>

namespace harness {

TransactionClient::TransactionClient(Subject& map, const Workload& workload, unsigned writer, RecordCounter& records)
    : map_(map),
      workload_(workload),
      records_(records),
      chooser_(workload, records, writer - 1),
      ledger_(workload, writer),
      key_makers_(workload.transaction_size, KeyMaker(workload)),
      found_(workload.value_size, '\0') {
  calls_.reserve(workload.transaction_size);
  keys_.reserve(workload.transaction_size);
}

void TransactionClient::prepare(Operation operation, Random& random) {
  const bool appends = workload_.appends && operation == Operation::kInsert;
  const std::uint64_t record = appends ? records_.begin_insert() : chooser_.next(random);
  const Call& call = calls_.emplace_back(Call{operation, record, key_of(workload_, record)});
  keys_.push_back(key_makers_[keys_.size()].make(call.number));
  const bool stores = is_update(operation) && operation != Operation::kRemove;
  intent_.updates += is_update(operation) ? 1 : 0;
  intent_.bytes += stores ? workload_.key_size + workload_.value_size : 0;
}

void TransactionClient::perform(Operation /*any_of_them*/) {
  intent_.keys = keys_;
  try {
    map_.transact(intent_, body_);
  } catch (...) {
    end_appends();  // other workers may be waiting for them
    throw;
  }
  end_appends();
  if (runs_ == 0) {
    ledger_.report(calls_.front().operation, calls_.front().number, "was in a transaction that ended without running");
  } else {
    aborts_ += std::exchange(runs_, 0) - 1;
  }
  for (const Call& call : calls_) count(call);
  calls_.clear();
  keys_.clear();
  intent_ = {};
}

void TransactionClient::run(MapTransaction& transaction) {
  ++runs_;
  std::uint64_t writes = 0;
  const std::string_view* next_key = keys_.data();
  for (Call& call : calls_) {
    const std::string_view key = *next_key++;
    call.bytes = key.size();
    const auto value = [&](std::uint64_t earlier_writes) {
      const std::string_view made = ledger_.value_for(call.number, earlier_writes);
      call.bytes += made.size();
      return made;
    };
    switch (call.operation) {
      case Operation::kInsert:
        call.result = transaction.insert(key, value(writes));
        writes += call.result ? 1 : 0;
        break;
      case Operation::kRemove:
        call.result = transaction.remove(key, found_);
        if (call.result) call.removed = ledger_.examine_removal(call.number, found_);
        break;
      case Operation::kGet:
      case Operation::kReadModifyWrite: {
        const bool found = transaction.get(key, found_);
        ledger_.examine_get(call.number, found, found_);
        if (call.operation == Operation::kGet) break;
        [[fallthrough]];
      }
      default:
        call.result = transaction.put(key, value(writes++));
    }
  }
}

void TransactionClient::count(const Call& call) {
  if (call.operation == Operation::kRemove) {
    if (call.result) ledger_.count_removal(call.number, call.removed, call.bytes);
  } else if (call.operation == Operation::kInsert ? call.result : is_update(call.operation)) {
    ledger_.count_write(call.number, call.result, call.bytes);
  }
}

void TransactionClient::end_appends() {
  if (!workload_.appends) return;
  for (const Call& call : calls_) {
    if (call.operation != Operation::kInsert) continue;
    records_.end_insert(call.record);
    ledger_.count_append();
  }
}

}  // namespace harness
