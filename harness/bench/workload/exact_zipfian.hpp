#pragma once

#include <cstdint>

#include "bench/workload/random.hpp"

namespace harness {

// Zipf's law for any exponent from zero up, by rejection-inversion (Hörmann and Derflinger, 1996).
class ExactZipfian {
 public:
  ExactZipfian(std::uint64_t items, double exponent);

  std::uint64_t items() const { return items_; }
  // Below items(). The chance of rank r is in proportion to 1 / (r + 1)^exponent.
  std::uint64_t rank(Random& random) const;

 private:
  double weight(double x) const;
  // The integral of `weight` from 1 to x, and its inverse.
  double area_to(double x) const;
  double end_of(double area) const;

  std::uint64_t items_;
  double exponent_;
  double least_area_;
  double whole_area_;
  double safe_distance_;  // a point that is no further below a rank is accepted at once
};

}  // namespace harness
