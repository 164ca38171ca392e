// What the callers of a structure saw between its recovery and the next crash. The oracle knows nothing else.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <span>
#include <vector>

namespace harness::crash {

// Values go by number. No two writes of one history have the same value.
using Value = std::uint8_t;
inline constexpr Value kNoValue = 0;
inline constexpr std::size_t kValues = 256;

// A map's values by key number, or the items of a queue or stack in the order of leaving, then kNoValue.
inline constexpr std::size_t kItems = 64;
using State = std::array<Value, kItems>;
// Where the items of a queue begin that is beside a map.
inline constexpr std::size_t kSideQueue = 48;

using Time = unsigned;
inline constexpr Time kNever = std::numeric_limits<Time>::max();

// A clean close counts as a sync.
enum class Call : std::uint8_t { kGet, kInsert, kPut, kRemove, kPush, kPop, kSync, kTransaction };

constexpr bool is_keyed(Call call) { return call <= Call::kRemove; }
constexpr bool stores_value(Call call) { return call == Call::kInsert || call == Call::kPut || call == Call::kPush; }

struct Reply {
  bool result = false;  // as Subject's function returns it; true if it returns nothing
  Value value = kNoValue;

  bool operator==(const Reply&) const = default;
};

struct Operation {
  unsigned thread = 0;
  Call call = Call::kSync;
  std::uint8_t key = 0;
  Value argument = kNoValue;
  Reply reply{};
  Time began = 0;
  Time ended = kNever;   // unless it was interrupted, and then may or may not have taken effect
  bool refused = false;  // the heap was full or the call was starved, so it must have had no effect
  // Of one run of a transaction's body. Their replies are known even if it was interrupted.
  std::vector<Operation> steps{};
  bool rolled_back = false;  // it has had no effect, but must still have seen a state that existed
  bool starved = false;      // of DRAM or threads

  bool completed() const { return ended != kNever; }
  std::span<const Operation> calls() const {
    return call == Call::kTransaction ? std::span(steps) : std::span(this, 1);
  }
};

struct History {
  State initial{};
  std::vector<Operation> operations;  // in the order in which they began; times are distinct, and start at 1
};

}  // namespace harness::crash
