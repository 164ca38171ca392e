#pragma once

#include <functional>
#include <string>

#include "bench/commands/command.hpp"
#include "bench/commands/plan.hpp"
#include "bench/trial/child.hpp"

namespace harness {

// What a trial comes to.
struct Report {
  Row row;
  Verdict verdict;
};

// The file of --plugin. Its code runs only in child processes, so whatever it does gets a message.
class Plugin {
 public:
  static Flag flag();

  // Throws std::invalid_argument unless there is a file that can be read.
  explicit Plugin(const Arguments& arguments);

  // The base name and a digest of the contents, such as libfptree.so#1f3a9c07.
  const std::string& name() const { return name_; }

  // Throws std::invalid_argument unless it loads.
  void vet() const;
  // Gives `trial` the plan's setup, with this file and a pool that is removed afterwards.
  Report run(const Plan& plan, const std::function<Report(const Setup& setup, Stage& stage)>& trial) const;

 private:
  std::vector<std::string> in_child(const std::function<std::vector<std::string>(Stage&)>& body) const;

  std::string path_;
  std::string name_;
};

}  // namespace harness
