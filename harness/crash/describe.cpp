#include "crash/describe.hpp"

#include <string_view>

namespace harness::crash {
namespace {

std::string key_name(std::size_t key) { return "k" + std::to_string(key); }

std::string padded(std::string text, std::size_t width) {
  if (text.size() < width) text.resize(width, ' ');
  return text;
}

std::string call_of(const Operation& operation) {
  constexpr std::array<std::string_view, 7> kNames{"get", "insert", "put", "remove", "push", "pop", "sync"};
  std::string text(kNames.at(static_cast<std::size_t>(operation.call)));
  if (is_keyed(operation.call)) text += " " + key_name(operation.key);
  if (operation.argument != kNoValue) text += " " + describe(operation.argument);
  return text;
}

std::string reply_of(const Operation& operation) {
  switch (operation.call) {
    case Call::kInsert:
    case Call::kPut:
      return operation.reply.result ? "was absent" : "was present";
    case Call::kPush:
    case Call::kSync:
      return "done";
    default:
      return describe(operation.reply.value);
  }
}

std::string outcome_of(const Operation& operation) {
  if (operation.refused) return operation.starved ? "out of memory" : "heap full";
  if (operation.rolled_back) return "rolled back";
  if (!operation.completed()) return "interrupted";
  return operation.call == Call::kTransaction ? "committed" : reply_of(operation);
}

std::string steps_of(const Operation& transaction) {
  std::string text;
  for (const Operation& step : transaction.steps) {
    text += (text.empty() ? "" : ", ") + call_of(step) + ": " + reply_of(step);
  }
  return "{" + text + "}";
}

}  // namespace

std::string describe(Value value) { return value == kNoValue ? "nothing" : "v" + std::to_string(value); }

std::string describe(const Model& model, const State& state) {
  std::string text;
  for (std::size_t index = 0; index < state.size(); ++index) {
    if (state[index] == kNoValue) continue;
    if (!text.empty()) text += ' ';
    const bool in_side_queue = model.has_side_queue && index >= kSideQueue;
    if (in_side_queue && index == kSideQueue) text += "queue: ";
    text += (model.keyed && !in_side_queue ? key_name(index) + "=" : "") + describe(state[index]);
  }
  return "{" + text + "}";
}

std::string describe(const Operation& operation) {
  const std::string end = operation.completed() ? std::to_string(operation.ended) : "";
  return padded(std::to_string(operation.began) + ".." + end, 9) +
         padded("thread " + std::to_string(operation.thread), 11) +
         (operation.call == Call::kTransaction ? steps_of(operation) : call_of(operation)) + ": " +
         outcome_of(operation);
}

std::string describe(const Model& model, const History& history) {
  std::string text = "  from " + describe(model, history.initial) + "\n";
  for (const Operation& operation : history.operations) text += "  " + describe(operation) + "\n";
  return text;
}

}  // namespace harness::crash
