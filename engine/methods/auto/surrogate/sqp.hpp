#pragma once

#include "engine/methods/auto/surrogate/models.hpp"
#include "engine/methods/auto/surrogate/quadratic_program.hpp"

namespace dither::detail {

/// Where a solution may lie, and how strongly each coordinate is held to the anchor.
struct Region {
  SmallVector anchor, low, high, damping;
};

/// Minimises the modelled loss under the constraints, by sequential quadratic programming.
class Sqp {
 public:
  explicit Sqp(const Problem& problem);

  /// Starts from the anchor. Constraints that cannot be met in the region are approached.
  SmallVector minimise(Models& models, const Region& region, int most_iterations);

  /// Those of the rows, then of the region's sides: above 0 at an upper one.
  [[nodiscard]] const Vector& multipliers() const { return multipliers_; }

 private:
  bool factorise_curvature(Models& models, const Region& region, const SmallVector& z);
  bool solve_relaxing(const SmallVector& gradient, const Region& region, const SmallVector& z);
  double merit(Models& models, const Region& region, const SmallVector& z);
  bool search_line(Models& models, const Region& region, const SmallVector& gradient,
                   SmallVector& z);

  QuadraticProgram program_;
  Vector multipliers_, values_, trial_values_, penalties_;
};

}  // namespace dither::detail
