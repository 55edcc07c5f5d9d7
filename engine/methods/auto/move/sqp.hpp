#pragma once

#include "engine/methods/auto/model/models.hpp"
#include "engine/methods/auto/move/quadratic_program.hpp"
#include "engine/numerics/snapshot.hpp"

namespace dither::detail {

/// Where a solution may lie: in a box, and within `trust` radii of the region's centre.
/// `damping` is a curvature for each of the region's axes, which holds it to that centre.
struct Subproblem {
  const Region* region = nullptr;
  double trust = 0;
  SmallVector low, high, damping;
};

/// Minimises the modelled loss under the constraints, by sequential quadratic programming.
class Sqp {
 public:
  explicit Sqp(const Models& models);

  /// Starts from the centre. Constraints that cannot be met within the limits are approached.
  SmallVector minimise(Models& models, const Subproblem& limits, int most_iterations);

  /// Those of the models' constraints, then of the box: above 0 at an upper side.
  [[nodiscard]] const Vector& multipliers() const { return multipliers_; }

  // Not kept: limits_, program_.
  void persist(Snapshot& kept) {
    kept(program_.multipliers, faces_, multipliers_, values_, trial_values_, penalties_);
  }

 private:
  void evaluate(Models& models, const SmallVector& z, Vector& values) const;
  void linearise(Models& models, const SmallVector& z);
  bool factorise_curvature(Models& models, const SmallVector& z);
  bool solve_relaxing(const SmallVector& gradient, const SmallVector& z);
  double merit(Models& models, const SmallVector& z);
  bool search_line(Models& models, const SmallVector& gradient, SmallVector& z);

  Subproblem limits_;
  Index faces_;  ///< Of a trust region that can turn. They follow the constraints in the program.
  QuadraticProgram program_;
  Vector multipliers_, values_, trial_values_, penalties_;
};

}  // namespace dither::detail
