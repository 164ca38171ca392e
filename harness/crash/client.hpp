#pragma once

#include <string>
#include <vector>

#include "crash/dictionary.hpp"
#include "crash/history.hpp"
#include "crash/model.hpp"
#include "crash/shortage.hpp"
#include "simulator/random.hpp"
#include "subjects/registry.hpp"

namespace harness::crash {

// Weights of the calls. For a queue or stack, `insert` stands for push and `remove` for pop.
struct Mix {
  unsigned get = 1;
  unsigned insert = 1;
  unsigned put = 1;
  unsigned remove = 1;
  unsigned sync = 1;
  unsigned transactions_in_8 = 0;  // of all calls
  unsigned compactions_in_64 = 0;  // the same
  unsigned most_compactions = 2;   // at one time
};

// Makes random calls on a subject, from any number of simulated threads, and keeps their history. It outlasts runs.
class Client {
 public:
  static constexpr unsigned kMostCalls = kValues - kItems - 1;  // in one history
  static constexpr unsigned kMostWrites = 4;                    // in one transaction, each of which counts as a call

  // A queue or stack is kept to about `items` items, and a map has that many keys. The heap is at `path`.
  Client(const Traits& traits, std::string path, unsigned items, unsigned largest_value, std::uint64_t seed,
         bool side_queue = false);

  const Model& model() const { return model_; }
  const History& history() const { return history_; }
  Shortage& shortage() { return shortage_; }
  std::uint64_t compactions() const { return compactions_; }

  // What the subject holds. No call may be running.
  State read(Subject& subject) const;
  // Begins a new history from these contents.
  void restart(const State& contents);

  void call(Subject& subject, const Mix& mix);
  void sync(Subject& subject);
  // Returns whether it finished.
  bool compact(Subject& subject);
  void close(std::unique_ptr<Subject> subject);

 private:
  static constexpr unsigned kMostReruns = 100;  // of bodies, that a history keeps

  void record(Subject& subject, const Operation& operation);
  Operation choose(const Mix& mix);
  // With a new value, if the call takes one.
  Operation fill_in(Call call, unsigned key);
  std::vector<Operation> choose_steps();
  void transact(Subject& subject);

  // On a Subject or a MapTransaction.
  Reply perform(auto& target, const Operation& operation) const {
    const std::string_view key = dictionary_.key(operation.key);
    const std::string_view argument = dictionary_.value(operation.argument);
    std::string value;
    const auto with_value = [&](bool found) {
      return Reply{found, found ? dictionary_.number_of_value(value) : kNoValue};
    };
    switch (operation.call) {
      case Call::kGet:
        return with_value(target.get(key, value));
      case Call::kInsert:
        return {target.insert(key, argument)};
      case Call::kPut:
        return {target.put(key, argument)};
      case Call::kRemove:
        return with_value(target.remove(key, value));
      case Call::kPop:
        return with_value(target.pop(value));
      case Call::kPush:
        target.push(argument);
        break;
      default:
        if constexpr (requires { target.sync(); }) target.sync();
    }
    return {true};
  }

  void scan(Subject& subject);
  std::size_t begin(Operation operation);
  void end(std::size_t index, Reply reply);
  void refuse(std::size_t index, bool starved);

  Traits traits_;
  const Model& model_;
  std::string path_;
  simulator::Random random_;
  Dictionary dictionary_;
  History history_;
  Shortage shortage_;
  Time clock_ = 0;
  unsigned length_bound_ = 0;  // of a queue or stack
  unsigned reruns_ = 0;
  unsigned compacting_ = 0;
  std::uint64_t compactions_ = 0;
  bool sync_has_failed_ = false;
};

}  // namespace harness::crash
