#include "crash/model.hpp"

#include <algorithm>
#include <span>

namespace harness::crash {
namespace {

Effect apply_to_map(State& state, const Operation& operation) {
  Value& slot = state[operation.key];
  const Value old = slot;
  const bool present = old != kNoValue;
  switch (operation.call) {
    case Call::kInsert:
      if (!present) slot = operation.argument;
      return {.reply = {!present}};
    case Call::kPut:
      slot = operation.argument;
      return {.reply = {!present}, .evicted = old};
    case Call::kRemove:
      slot = kNoValue;
      return {.reply = {present, old}, .evicted = old};
    default:
      return {.reply = {present, old}};
  }
}

std::span<const Value> items_of(const State& state) { return {state.begin(), std::ranges::find(state, kNoValue)}; }

Effect pop(State& state) {
  const Value first = state.front();
  *std::shift_left(state.begin(), state.end(), 1) = kNoValue;
  return {.reply = {first != kNoValue, first}, .evicted = first};
}

Effect apply_to_queue(State& state, const Operation& operation) {
  if (operation.call == Call::kPop) return pop(state);
  state.at(items_of(state).size()) = operation.argument;
  return {.reply = {true}};
}

Effect apply_to_stack(State& state, const Operation& operation) {
  if (operation.call == Call::kPop) return pop(state);
  std::shift_right(state.begin(), state.end(), 1);
  state.front() = operation.argument;
  return {.reply = {true}};
}

// A value that leaves never returns, so the first item that the goal has must stay, and all that would leave after it.
std::span<const Value> staying(const State& state, const State& goal) {
  const auto items = items_of(state);
  return {std::ranges::find_first_of(items, items_of(goal)), items.end()};
}

bool queue_may_become(const State& state, const State& goal) {
  const auto rest = staying(state, goal);
  return std::equal(rest.begin(), rest.end(), goal.begin());
}

bool stack_may_become(const State& state, const State& goal) {
  const auto rest = staying(state, goal);
  const auto wanted = items_of(goal);
  return rest.size() <= wanted.size() && std::ranges::equal(rest, wanted.last(rest.size()));
}

State side_queue_of(const State& state) {
  State queue{};
  std::copy(state.begin() + kSideQueue, state.end(), queue.begin());
  return queue;
}

Effect apply_to_map_or_queue(State& state, const Operation& operation) {
  if (is_keyed(operation.call)) return apply_to_map(state, operation);
  State queue = side_queue_of(state);
  const Effect effect = apply_to_queue(queue, operation);
  std::copy_n(queue.begin(), kItems - kSideQueue, state.begin() + kSideQueue);
  return effect;
}

bool side_queue_may_become(const State& state, const State& goal) {
  return queue_may_become(side_queue_of(state), side_queue_of(goal));
}

constexpr Model kMapAndQueue{true, apply_to_map_or_queue, side_queue_may_become, true};
constexpr Model kMap{true, apply_to_map, [](const State&, const State&) { return true; }};
constexpr Model kQueue{false, apply_to_queue, queue_may_become};
constexpr Model kStack{false, apply_to_stack, stack_may_become};

}  // namespace

const Model& model_of_map_and_queue() { return kMapAndQueue; }

const Model& model_of(Shape shape) {
  switch (shape) {
    case Shape::kQueue:
      return kQueue;
    case Shape::kStack:
      return kStack;
    default:
      return kMap;
  }
}

}  // namespace harness::crash
