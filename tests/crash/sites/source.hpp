#pragma once

#include <set>
#include <string>

namespace harness::crash {

// What the runtime, the structures and the competitors say about their write-backs, streams, fences and forced writes.
struct Source {
  std::multiset<std::string> sites;       // NAME:CALL, once for each place that makes the call
  std::set<std::string> unknown_helpers;  // functions that take a site, and whose calls are missing from the above
};

const Source& source();

}  // namespace harness::crash
