#include "bench/workload/exact_zipfian.hpp"

#include <algorithm>
#include <cmath>

namespace harness {

ExactZipfian::ExactZipfian(std::uint64_t items, double exponent)
    : items_(items),
      exponent_(exponent),
      least_area_(area_to(1.5) - 1),
      whole_area_(area_to(static_cast<double>(items) + 0.5)),
      safe_distance_(2 - end_of(area_to(2.5) - weight(2))) {}

// The curve is convex, so the area under it around a rank is at least that rank's weight. A point is accepted if it
// falls in a part of just that size.
std::uint64_t ExactZipfian::rank(Random& random) const {
  while (true) {
    const double area = least_area_ + random.fraction() * (whole_area_ - least_area_);
    const double x = end_of(area);
    const double nearest = std::clamp(std::floor(x + 0.5), 1.0, static_cast<double>(items_));
    if (nearest - x <= safe_distance_ || area >= area_to(nearest + 0.5) - weight(nearest)) {
      return static_cast<std::uint64_t>(nearest) - 1;
    }
  }
}

double ExactZipfian::weight(double x) const { return std::pow(x, -exponent_); }

double ExactZipfian::area_to(double x) const {
  const double power = 1 - exponent_;
  return power == 0 ? std::log(x) : std::expm1(power * std::log(x)) / power;
}

double ExactZipfian::end_of(double area) const {
  const double power = 1 - exponent_;
  return std::exp(power == 0 ? area : std::log1p(std::max(power * area, -1.0)) / power);
}

}  // namespace harness
