#pragma once

#include <cstdint>

namespace harness {

// The generator of Gray et al. ("Quickly generating billion-record synthetic databases", SIGMOD 1994), as YCSB uses it.
class Zipfian {
 public:
  static constexpr double kSkew = 0.99;

  explicit Zipfian(std::uint64_t items);

  std::uint64_t items() const { return items_; }
  // Turns a uniform number in [0, 1) into a rank below items(), of which 0 is the likeliest.
  std::uint64_t rank(double fraction) const;

  // The sum of 1 / i^kSkew for i from 1 to `items`, in constant time.
  static double zeta(std::uint64_t items);

 private:
  std::uint64_t items_;
  double zeta_;
  double zeta_of_two_;
  double eta_;
};

}  // namespace harness
