#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "bench/commands/command.hpp"
#include "bench/trial/child.hpp"
#include "bench/workload/workload.hpp"
#include "cli/csv.hpp"
#include "subjects/pibench/index.hpp"
#include "subjects/registry.hpp"

namespace harness {

inline constexpr Stage kCreating = "while its index was created";
inline constexpr Stage kFilling = "during the prefill";
inline constexpr Stage kWorking = "during the trial";
inline constexpr Stage kPausing = "before it was to be killed";
inline constexpr Stage kChecking = "during the check";
inline constexpr Stage kDestroying = "while its index was destroyed";

// The file of --plugin, and how to use it. Its code runs only in child processes, so whatever it does gets a message.
class Plugin {
 public:
  using Body = std::function<std::vector<std::string>(Stage& stage)>;

  static constexpr std::chrono::seconds kUsualTimeout{60};

  static std::vector<Flag> flags();
  // Its columns, which are empty without a plug-in.
  static void add_to(Row& row, const Plugin* plugin);

  // Throws std::invalid_argument unless the file loads, which a child process tries.
  explicit Plugin(const Arguments& arguments);

  // The base name and a digest of the contents, such as libfptree.so#1f3a9c07.
  const std::string& name() const { return name_; }
  const std::string& label() const { return label_; }
  Guarantee guarantee() const { return guarantee_; }
  bool checked() const { return usage_.checked; }
  bool is_hash_table() const { return is_hash_table_; }
  // Empty unless one was given. Zero is none.
  std::optional<std::chrono::nanoseconds> timeout() const { return timeout_; }

  // Gives the pair its label, which lives as long as this does, and the shape of this index.
  void describe(Pair& pair) const;
  // Sets what the workload's flags leave to the plug-in.
  void complete(Workload& workload, const Arguments& arguments) const;
  // With this file, and a pool in `folder`.
  Setup setup_in(const std::string& folder, Setup setup) const;

  // These two are for a child process. The pool will be on `medium`.
  void load(montage::machine::Medium medium) const;
  std::unique_ptr<pibench::Index> open(const Setup& setup) const;

  // As run_in_child, once it has been loaded there. A death becomes a std::runtime_error with its likely cause.
  std::vector<std::string> in_child(montage::machine::Medium medium, const Body& body,
                                    const ChildOptions& options) const;

 private:
  std::string remedy_for(const ChildDied& death) const;

  std::string path_;
  std::string name_;
  std::string label_;
  std::vector<std::string> preloads_;
  bool pool_is_directory_;
  Guarantee guarantee_;
  pibench::Usage usage_;
  std::optional<std::chrono::nanoseconds> timeout_;
  bool is_hash_table_ = false;
};

}  // namespace harness
