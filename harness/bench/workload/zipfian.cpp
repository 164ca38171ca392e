#include "bench/workload/zipfian.hpp"

#include <algorithm>
#include <cmath>

namespace harness {

Zipfian::Zipfian(std::uint64_t items)
    : items_(items),
      zeta_(zeta(items)),
      zeta_of_two_(zeta(2)),
      eta_(items <= 2 ? 0 : (1 - std::pow(2 / static_cast<double>(items), 1 - kSkew)) / (1 - zeta_of_two_ / zeta_)) {}

std::uint64_t Zipfian::rank(double fraction) const {
  if (fraction * zeta_ < 1) return 0;
  if (fraction * zeta_ < zeta_of_two_) return 1;
  const double rank = static_cast<double>(items_) * std::pow(eta_ * fraction - eta_ + 1, 1 / (1 - kSkew));
  return std::min(static_cast<std::uint64_t>(rank), items_ - 1);
}

double Zipfian::zeta(std::uint64_t items) {
  constexpr std::uint64_t kSummed = 32;
  double sum = 0;
  for (std::uint64_t term = 1; term <= std::min(items, kSummed); ++term) {
    sum += std::pow(static_cast<double>(term), -kSkew);
  }
  if (items <= kSummed) return sum;
  // The other terms by the Euler-Maclaurin formula, which is right to nine digits from there on.
  const auto primitive = [](double x) { return std::pow(x, -kSkew) * (x / (1 - kSkew) + 0.5 - kSkew / (12 * x)); };
  return sum + primitive(static_cast<double>(items)) - primitive(kSummed);
}

}  // namespace harness
