// Guarantee::kCompleted, for maps: each key by itself is a regular register, with recovery as its last reader.
#pragma once

#include <vector>

#include "crash/history.hpp"

namespace harness::crash {

// What a read of `key` between these times may see: the value (kNoValue for absence) of any write that began before the
// read ended, unless another write lies wholly between that one and the read. `reader` does not count as a write.
std::vector<Value> readable(const History& history, unsigned key, Time began, Time ended,
                            const Operation* reader = nullptr);

// The first operation whose reply rests on anything else, or null.
const Operation* irregular_operation(const History& history);

}  // namespace harness::crash
