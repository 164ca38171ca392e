#pragma once

#include <string>

#include "crash/dictionary.hpp"
#include "crash/history.hpp"
#include "crash/model.hpp"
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
};

// Makes random calls on a subject, from any number of simulated threads, and keeps their history. It outlasts runs.
class Client {
 public:
  static constexpr unsigned kMostCalls = kValues - kItems - 1;  // in one history

  // A queue or stack is kept to about `items` items, and a map has that many keys. The heap is at `path`.
  Client(const Traits& traits, std::string path, unsigned items, unsigned largest_value, std::uint64_t seed);

  const History& history() const { return history_; }

  // What the subject holds. No call may be running.
  State read(Subject& subject) const;
  // Begins a new history from these contents.
  void restart(const State& contents);

  void call(Subject& subject, const Mix& mix);
  void close(std::unique_ptr<Subject> subject);

 private:
  Operation choose(const Mix& mix);
  Reply perform(Subject& subject, const Operation& operation) const;
  void scan(Subject& subject);
  std::size_t begin(Operation operation);
  void end(std::size_t index, Reply reply);

  Traits traits_;
  const Model& model_;
  std::string path_;
  simulator::Random random_;
  Dictionary dictionary_;
  History history_;
  Time clock_ = 0;
  unsigned length_bound_ = 0;  // of a queue or stack
  bool sync_has_failed_ = false;
};

}  // namespace harness::crash
