#include "crash/oracle.hpp"

#include <algorithm>

#include "crash/describe.hpp"
#include "crash/model.hpp"
#include "crash/regular.hpp"

namespace harness::crash {
namespace {

constexpr std::size_t kExamples = 4;

// When the last sync to begin, of those that finished, did so.
Time last_sync(const History& history) {
  Time began = 0;
  for (const Operation& operation : history.operations) {
    if (operation.call == Call::kSync && operation.completed() && !operation.refused) began = operation.began;
  }
  return began;
}

Verdict judge_prefix(const Model& model, const History& history, Time floor, const State& recovered) {
  const Answer legal = linearize(model, history, {floor, recovered}).exists;
  if (legal != Answer::kNo) return {legal};
  const auto [exists, cuts] = linearize(model, history, {floor, std::nullopt});
  if (exists == Answer::kNo) return {legal, "the history is not linearizable, whatever the crash"};
  std::string expected =
      floor == kNever ? "every completed operation" : "every operation that ended before " + std::to_string(floor);
  for (std::size_t index = 0; index < std::min(cuts.size(), kExamples); ++index) {
    expected += (index == 0 ? ", such as " : " or ") + describe(model, cuts[index]);
  }
  return {legal, "expected the state after a prefix with " + expected + "\nfound " + describe(model, recovered)};
}

Verdict judge_keys(const History& history, const State& recovered) {
  if (const Operation* operation = irregular_operation(history)) {
    return {Answer::kNo, "no current write explains " + describe(*operation)};
  }
  for (unsigned key = 0; key < kItems; ++key) {
    const auto values = readable(history, key, kNever, kNever);
    if (std::ranges::find(values, recovered[key]) != values.end()) continue;
    std::string expected;
    for (const Value value : values) expected += (expected.empty() ? "" : " or ") + describe(value);
    return {Answer::kNo,
            "expected " + expected + " at k" + std::to_string(key) + "\nfound " + describe(recovered[key])};
  }
  return {};
}

}  // namespace

Verdict judge(const Model& model, Guarantee guarantee, const History& history, const State& recovered) {
  if (guarantee == Guarantee::kCompleted) return judge_keys(history, recovered);
  return judge_prefix(model, history, guarantee == Guarantee::kStrict ? kNever : last_sync(history), recovered);
}

}  // namespace harness::crash
