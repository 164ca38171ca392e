// The one thread that calls the index, and what it may expect to find there.
#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <map>
#include <stdexcept>
#include <string>
#include <vector>

#include "bench/workload/items.hpp"
#include "bench/workload/random.hpp"
#include "subjects/subject.hpp"

namespace harness::trace {

// Which write a key's value came from.
using Version = std::uint32_t;
inline constexpr Version kAbsent = 0;

struct Call {
  enum Verb : std::uint8_t { kGet, kInsert, kPut, kRemove, kOpen };

  Verb verb;
  std::uint32_t key;
  Version version;  // that it leaves
};

struct Model {
  // Each takes a call of any kind.
  void complete(const Call& call);
  void interrupt(const Call& call);

  std::vector<Version> versions;                // by key
  std::multimap<std::uint32_t, Version> maybe;  // what calls that a crash cut short may have left instead
  Version writes = 0;
};

struct Habits {
  std::size_t key_size;
  std::size_t value_size;
  std::uint32_t keys;                   // the most that it uses
  std::array<double, Call::kOpen> mix;  // a weight for each verb
  bool walks;                           // the subject has `for_each`
};

struct WrongContents : std::runtime_error {
  WrongContents(const std::string& what, bool nothing) : std::runtime_error(what), found_nothing(nothing) {}

  bool found_nothing;
};

// It inserts only absent keys, and changes only present ones, since wrappers differ in what they do with the others.
// Every method throws WrongContents for what the model forbids.
class Client {
 public:
  // Makes the call by running the function. An insert that the index refuses has become a get by then.
  using Caller = std::function<void(Call& call, const std::function<void()>& make)>;

  Client(Subject& subject, const Habits& habits, Model model, std::uint64_t seed, Caller caller);

  void fill(std::uint64_t items);
  // Begins with the keys of interrupted calls. In the last quarter removals and inserts swap weights, so that nodes
  // merge as well as split.
  void work(std::uint64_t calls);
  // Looks up every key.
  void audit();
  // Right after recovery: every block that the allocator counts as taken must belong to the structure.
  void count_blocks();

  static std::string describe(const Call& call, const Habits& habits);

 private:
  Call::Verb draw_verb(bool shrinking);
  void perform(Call::Verb verb);
  void perform(Call::Verb verb, std::uint32_t key);
  // What is wrong with the key, if anything. The first sight of an interrupted call's key decides its outcome.
  std::string look_up(std::uint32_t key, bool& found);
  std::string value_of(std::uint32_t key, Version version) const;
  void walk();

  Subject& subject_;
  const Habits& habits_;
  Model model_;
  std::vector<std::uint32_t> interrupted_;
  Random random_;
  Caller caller_;
  KeyMaker key_maker_;
};

}  // namespace harness::trace
