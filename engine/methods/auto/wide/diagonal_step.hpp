#pragma once

#include <vector>

#include "engine/methods/auto/wide/fences.hpp"
#include "engine/methods/auto/wide/trend.hpp"
#include "engine/problem/constraints.hpp"

namespace dither::detail {

/// Minimises the trends' separable model under the linearised constraints and a box, by raising
/// one multiplier at a time. A sweep is linear in parameters times constraints.
class DiagonalStep {
 public:
  explicit DiagonalStep(const SharedProblem& problem);

  /// Returns the move from `centre` to a point where the known constraints hold.
  /// `probe` holds signs; `stiffness` scales the model's curvature.
  const Vector& solve(const std::vector<Trend>& trends, const Vector& centre, const Fences& fences,
                      const Vector& probe, double trust, double stiffness);

  /// The last step's widths of the 95% intervals, halved; infinite where there is none.
  void half_widths(const std::vector<Trend>& trends, const Vector& centre, Vector& widths) const;

  Vector multipliers;
  Eigen::ArrayXd force;      ///< The Lagrangian's slope at the centre.
  Eigen::ArrayXd curvature;  ///< The Lagrangian's, without damping.

 private:
  void linearise(const std::vector<Trend>& trends, const Vector& centre, const Vector& probe);
  void find_multipliers();

  SharedProblem problem_;
  KnownConstraints known_;
  Eigen::MatrixXd normals_;
  Vector values_, setting_, beside_, step_;
  Eigen::ArrayXd known_curvature_, compliance_, low_, high_;
};

}  // namespace dither::detail
