#pragma once

#include <cstddef>
#include <functional>
#include <vector>

namespace harness::blame {

using Suspects = std::vector<std::size_t>;

// Given that `fails(suspects)`, returns a subset, in the same order, that still fails and from which no one suspect can
// be taken. It may be empty. One culprit among n takes about 2 log n calls.
Suspects shrink(Suspects suspects, const std::function<bool(const Suspects&)>& fails);

}  // namespace harness::blame
