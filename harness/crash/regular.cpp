#include "crash/regular.hpp"

#include <algorithm>

namespace harness::crash {
namespace {

bool is_on_a_key(const Operation& operation) { return operation.call != Call::kSync && !operation.refused; }

bool may_write(const Operation& operation) {
  return is_on_a_key(operation) && operation.call != Call::kGet &&
         (operation.call == Call::kPut || operation.reply.result || !operation.completed());
}

bool is_regular(const History& history, const Operation& operation) {
  const auto values = readable(history, operation.key, operation.began, operation.ended, &operation);
  return std::ranges::any_of(values, [&](Value value) {
    const bool present = value != kNoValue;
    const bool reads = operation.call == Call::kGet || operation.call == Call::kRemove;
    return operation.reply == (reads ? Reply{present, value} : Reply{!present});
  });
}

}  // namespace

std::vector<Value> readable(const History& history, unsigned key, Time began, Time ended, const Operation* reader) {
  const auto counts = [&](const Operation& write) { return may_write(write) && write.key == key && &write != reader; };
  Time newest = 0;  // when the last write to begin, of those that are over, did so
  for (const Operation& write : history.operations) {
    if (counts(write) && write.ended < began) newest = write.began;
  }
  std::vector<Value> values;
  if (newest == 0) values.push_back(history.initial.at(key));
  for (const Operation& write : history.operations) {
    if (counts(write) && write.began < ended && write.ended > newest) values.push_back(write.argument);
  }
  return values;
}

const Operation* irregular_operation(const History& history) {
  for (const Operation& operation : history.operations) {
    if (is_on_a_key(operation) && operation.completed() && !is_regular(history, operation)) return &operation;
  }
  return nullptr;
}

}  // namespace harness::crash
