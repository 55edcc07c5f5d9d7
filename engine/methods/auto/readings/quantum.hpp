#pragma once

#include <cmath>
#include <utility>

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {

/// The spacing of readings that lie on a lattice: 0/1 outcomes, counts, a converter's codes.
/// Equal readings of that kind are no sign of low noise, and a rare one is no glitch.
class Quantum {
 public:
  /// Euclid's algorithm, on the gap to the reading before.
  void observe(double reading) {
    constexpr double dust = 1e-15;     // Of a reading: what arithmetic adds to equal values.
    constexpr double rounding = 1e-9;  // Of a gap: a remainder that stands for 0.
    constexpr double finest = 1e-5;    // Of a gap. Anything finer is as good as continuous.
    double gap = std::abs(reading - std::exchange(previous_, reading));
    if (!(gap > dust * std::abs(reading)) || continuous_) return;
    const double largest = std::max(gap, spacing_);
    if (spacing_ > 0 && std::min(gap, spacing_) < finest * largest) gap = spacing_ = 0;
    while (spacing_ > rounding * largest) {
      gap = std::exchange(spacing_, std::abs(std::remainder(gap, spacing_)));
    }
    continuous_ = gap < finest * largest;
    spacing_ = continuous_ ? 0 : gap;
  }

  /// 0 if the readings are continuous, or all the same.
  [[nodiscard]] double spacing() const { return spacing_; }
  [[nodiscard]] bool has_varied() const { return continuous_ || spacing_ > 0; }

  /// The largest jump in one reading that the lattice alone explains.
  [[nodiscard]] double ordinary_jump() const {
    constexpr double most_codes = 4;  // A count of rare events seldom jumps by more.
    return most_codes * spacing_;
  }
  [[nodiscard]] bool explains(double jump) const { return std::abs(jump) <= ordinary_jump(); }

 private:
  double previous_ = not_a_number;
  double spacing_ = 0;
  bool continuous_ = false;
};

}  // namespace dither::detail
