#include "crash/oracle.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <set>
#include <vector>

#include "crash/describe.hpp"
#include "simulator/random.hpp"

namespace harness::crash {
namespace {

using States = std::set<State>;

Operation call(Time began, Time ended, Call call, std::uint8_t key, Value argument, Reply reply) {
  return {.call = call, .key = key, .argument = argument, .reply = reply, .began = began, .ended = ended};
}

Operation insert(Time began, Time ended, std::uint8_t key, Value value, bool absent = true) {
  return call(began, ended, Call::kInsert, key, value, {absent});
}
Operation get(Time began, Time ended, std::uint8_t key, Value value) {
  return call(began, ended, Call::kGet, key, kNoValue, {value != kNoValue, value});
}
Operation remove(Time began, Time ended, std::uint8_t key, Value value) {
  return call(began, ended, Call::kRemove, key, kNoValue, {value != kNoValue, value});
}
Operation push(Time began, Time ended, Value value) { return call(began, ended, Call::kPush, 0, value, {true}); }
Operation pop(Time began, Time ended, Value value) {
  return call(began, ended, Call::kPop, 0, kNoValue, {value != kNoValue, value});
}
Operation sync(Time began, Time ended) { return call(began, ended, Call::kSync, 0, kNoValue, {true}); }

// Every state of up to `items` items, with values up to `most`, that the oracle accepts.
States accepted(Shape shape, Guarantee guarantee, const History& history, unsigned items = 2, Value most = 3) {
  States states;
  for (State state{}; state[items] == kNoValue;) {
    const bool has_gaps =
        !std::is_partitioned(state.begin(), state.end(), [](Value value) { return value != kNoValue; });
    if ((shape == Shape::kMap || !has_gaps) && judge(shape, guarantee, history, state).legal == Answer::kYes) {
      states.insert(state);
    }
    for (std::size_t digit = 0; ++state[digit] > most; ++digit) state[digit] = kNoValue;
  }
  return states;
}

States buffered(std::vector<Operation> operations, Shape shape = Shape::kMap, State initial = {}) {
  return accepted(shape, Guarantee::kBuffered, {initial, std::move(operations)});
}

TEST(Oracle, AcceptsPrefixesAndNothingElse) {
  EXPECT_EQ(buffered({insert(1, 2, 0, 1), insert(3, 4, 1, 2)}), (States{{}, {1}, {1, 2}}));
  EXPECT_EQ(buffered({insert(1, 3, 0, 1), insert(2, 4, 1, 2)}), (States{{}, {1}, {0, 2}, {1, 2}}));
  EXPECT_EQ(buffered({remove(1, 2, 0, 1), insert(3, 4, 1, 2)}, Shape::kMap, {1}), (States{{1}, {}, {0, 2}}));
}

TEST(Oracle, ASyncCoversWhatEndedBeforeItBeganIfItFinished) {
  EXPECT_EQ(buffered({insert(1, 2, 0, 1), insert(3, 5, 1, 2), sync(4, 6)}), (States{{1}, {1, 2}}));
  EXPECT_EQ(buffered({insert(1, 2, 0, 1), sync(3, kNever)}), (States{{}, {1}}));
}

TEST(Oracle, ASyncCoversWhatWasObserved) {
  EXPECT_EQ(buffered({insert(1, kNever, 0, 1), sync(2, 3)}), (States{{}, {1}}));
  EXPECT_EQ(buffered({insert(1, kNever, 0, 1), get(2, 3, 0, 1), sync(4, 5)}), (States{{1}}));
  EXPECT_EQ(buffered({insert(1, kNever, 0, 1), insert(2, 3, 0, 2, false), sync(4, 5)}), (States{{1}}));
}

TEST(Oracle, ThePrefixBelongsToALinearizationOfTheWholeHistory) {
  // The reads put k0 before k1, even though nothing has to survive.
  EXPECT_EQ(buffered({insert(1, 7, 0, 1), insert(2, 8, 1, 2), get(3, 4, 0, 1), get(5, 6, 1, 0)}),
            (States{{}, {1}, {1, 2}}));
}

TEST(Oracle, RejectsWhatIsNotLinearizable) {
  EXPECT_EQ(buffered({insert(1, 2, 0, 1), get(3, 4, 0, 0)}), States{});
  EXPECT_EQ(buffered({insert(1, 3, 0, 1), insert(2, 4, 0, 2)}), States{});
  EXPECT_EQ(buffered({push(1, 2, 1), push(3, 4, 2), pop(5, 6, 2)}, Shape::kQueue), States{});
  EXPECT_EQ(buffered({push(1, 2, 1), push(3, 4, 2), pop(5, 6, 1)}, Shape::kStack), States{});
}

TEST(Oracle, ARefusedOperationHasNoEffect) {
  Operation refused = insert(1, 2, 0, 1);
  refused.refused = true;
  EXPECT_EQ(buffered({refused}), (States{{}}));
}

TEST(Oracle, KnowsQueuesAndStacks) {
  const std::vector operations{push(1, 2, 1), push(3, 4, 2), pop(5, kNever, 0)};
  EXPECT_EQ(buffered(operations, Shape::kQueue), (States{{}, {1}, {1, 2}, {2}}));
  EXPECT_EQ(buffered(operations, Shape::kStack), (States{{}, {1}, {2, 1}}));
}

TEST(Oracle, StrictNeedsEveryCompletedOperationAndCompletedOnlyUpdates) {
  const History unread{{}, {insert(1, 2, 0, 1), insert(3, kNever, 1, 2)}};
  const History read{{}, {insert(1, 2, 0, 1), insert(3, kNever, 1, 2), get(4, 5, 1, 2)}};
  EXPECT_EQ(accepted(Shape::kMap, Guarantee::kStrict, unread), (States{{1}, {1, 2}}));
  EXPECT_EQ(accepted(Shape::kMap, Guarantee::kStrict, read), (States{{1, 2}}));
  EXPECT_EQ(accepted(Shape::kMap, Guarantee::kCompleted, read), (States{{1}, {1, 2}}));
}

TEST(Oracle, CompletedAllowsRacingInsertsButNoStaleRead) {
  const History racing{{}, {insert(1, 3, 0, 1), insert(2, 4, 0, 2)}};
  const History stale{{1}, {remove(1, 2, 0, 1), get(3, 4, 0, 1)}};
  EXPECT_EQ(accepted(Shape::kMap, Guarantee::kCompleted, racing), (States{{1}, {2}}));
  EXPECT_EQ(accepted(Shape::kMap, Guarantee::kCompleted, stale), States{});
}

TEST(Oracle, SaysWhatItExpectedAndFound) {
  const History history{{}, {insert(1, 2, 0, 1), sync(3, 4), insert(5, 6, 1, 2)}};
  EXPECT_EQ(judge(Shape::kMap, Guarantee::kBuffered, history, {}).complaint,
            "expected the state after a prefix with every operation that ended before 3, such as {k0=v1} or "
            "{k0=v1 k1=v2}\nfound {}");
}

Operation transaction(Time began, Time ended, std::vector<Operation> steps, bool rolled_back = false) {
  return {.call = Call::kTransaction,
          .began = began,
          .ended = ended,
          .steps = std::move(steps),
          .rolled_back = rolled_back};
}

TEST(Oracle, ATransactionSurvivesWholeOrNotAtAll) {
  const std::vector steps{insert(0, 0, 0, 1), get(0, 0, 0, 1), insert(0, 0, 1, 2)};
  EXPECT_EQ(buffered({transaction(1, 2, steps)}), (States{{}, {1, 2}}));
  EXPECT_EQ(buffered({transaction(1, kNever, steps)}), (States{{}, {1, 2}}));
  EXPECT_EQ(buffered({transaction(1, 2, steps, true)}), (States{State{}}));
  EXPECT_EQ(buffered({transaction(1, 6, steps), get(2, 3, 0, 1), get(4, 5, 1, kNoValue)}), States{});
}

TEST(Oracle, RejectsWriteSkewOnHitsAndOnMisses) {
  EXPECT_EQ(buffered({transaction(1, 3, {get(0, 0, 0, 1), remove(0, 0, 1, 2)}),
                      transaction(2, 4, {get(0, 0, 1, 2), remove(0, 0, 0, 1)})},
                     Shape::kMap, {1, 2}),
            States{});
  EXPECT_EQ(buffered({transaction(1, 3, {get(0, 0, 0, kNoValue), insert(0, 0, 1, 1)}),
                      transaction(2, 4, {get(0, 0, 1, kNoValue), insert(0, 0, 0, 2)})}),
            States{});
}

TEST(Oracle, ABodyThatIsRolledBackMustStillHaveSeenAStateThatExisted) {
  const Operation writer = transaction(1, 3, {insert(0, 0, 0, 1), insert(0, 0, 1, 2)});
  EXPECT_NE(buffered({writer, transaction(2, 4, {get(0, 0, 0, 1), get(0, 0, 1, 2)}, true)}), States{});
  EXPECT_EQ(buffered({writer, transaction(2, 4, {get(0, 0, 0, kNoValue), get(0, 0, 1, 2)}, true)}), States{});
}

// The definition, with no shortcut: tries every order of every choice of operations.
bool explore(const Model& model, std::vector<Operation> left, const State& state, Time floor, States& cuts) {
  Time deadline = kNever;
  for (const Operation& operation : left) deadline = std::min(deadline, operation.ended);
  bool completes = deadline == kNever;
  for (std::size_t index = 0; index < left.size(); ++index) {
    State after = state;
    const Reply reply = model.apply(after, left[index]).reply;
    if (left[index].began > deadline || (left[index].completed() && reply != left[index].reply)) continue;
    std::vector<Operation> rest = left;
    rest.erase(rest.begin() + static_cast<std::ptrdiff_t>(index));
    completes |= explore(model, rest, after, floor, cuts);
  }
  if (completes && deadline >= floor) cuts.insert(state);
  return completes;
}

// The replies are those of the order of beginning, so the history is linearizable unless one of them is spoilt.
History random_history(const Model& model, simulator::Random& random) {
  History history;
  State state{};
  Value values = 0;
  for (Time index = 0; index < 6; ++index) {
    Operation operation{.key = static_cast<std::uint8_t>(random.below(2)), .began = 16 * index + 8};
    if (values < 3 && !random.one_in(3)) {
      operation.call = model.keyed ? random.among({Call::kInsert, Call::kPut}) : Call::kPush;
      operation.argument = ++values;
    } else {
      operation.call = model.keyed ? random.among({Call::kGet, Call::kRemove}) : Call::kPop;
    }
    operation.reply = model.apply(state, operation).reply;
    if (operation.reply.value != kNoValue && random.one_in(6)) operation.reply.value = random.among<Value>({1, 2, 3});
    if (!random.one_in(5)) operation.ended = operation.began + 16 * random.below(4) + index + 1;
    history.operations.push_back(operation);
  }
  return history;
}

TEST(Oracle, AgreesWithTheDefinitionOnRandomHistories) {
  simulator::Random random(1);
  for (int round = 0; round < 900; ++round) {
    const Shape shape = random.among({Shape::kMap, Shape::kQueue, Shape::kStack});
    const Model& model = model_of(shape);
    History history = random_history(model, random);
    const Time floor = 16 * random.below(8) + 7;
    States expected;
    explore(model, history.operations, {}, floor, expected);
    auto& operations = history.operations;
    operations.insert(std::ranges::upper_bound(operations, floor, {}, &Operation::began), sync(floor, 1000));
    ASSERT_EQ(accepted(shape, Guarantee::kBuffered, history, 3), expected) << describe(model, history);
  }
}

}  // namespace
}  // namespace harness::crash
