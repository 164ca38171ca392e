#include "blame/shrink.hpp"

#include <algorithm>
#include <utility>

namespace harness::blame {

Suspects shrink(Suspects suspects, const std::function<bool(const Suspects&)>& fails) {
  for (std::size_t run = suspects.size(); !suspects.empty();) {
    const std::size_t before = suspects.size();
    for (std::size_t from = 0; from < suspects.size();) {
      Suspects rest = suspects;
      rest.erase(rest.begin() + from, rest.begin() + std::min(from + run, rest.size()));
      if (fails(rest)) {
        suspects = std::move(rest);
      } else {
        from += run;
      }
    }
    if (run == 1 && suspects.size() == before) break;
    run = (std::min(run, suspects.size()) + 1) / 2;
  }
  return suspects;
}

}  // namespace harness::blame
