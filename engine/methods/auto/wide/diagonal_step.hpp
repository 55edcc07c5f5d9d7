#pragma once

#include "engine/numerics/snapshot.hpp"
#include "engine/problem/constraints.hpp"

namespace dither::detail {

/// Minimises a separable model under the linearised constraints and a box, by raising one
/// multiplier at a time. A sweep is linear in parameters times constraints.
///
/// For each step, set `curvature` to the loss's, give it every constraint, and then solve.
class DiagonalStep {
 public:
  using ArrayIn = const Eigen::Ref<const Eigen::ArrayXd>&;

  explicit DiagonalStep(const SharedProblem& problem);

  /// Row `j` is over its limit by `excess`. The slope and the curvature are its channel's.
  void set_measured(Index j, double excess, ArrayIn slope, ArrayIn own_curvature);
  /// `probe` holds random signs.
  void linearise_known(const Vector& centre, const Vector& probe);

  /// Returns the move from `centre` to a point where the known constraints hold, within `low` and
  /// `high` and by at most `trust`. `stiffness` stands in for the curvature, and is above 0.
  const Vector& solve(ArrayIn slope, ArrayIn stiffness, const Vector& centre, const Vector& low,
                      const Vector& high, double trust);
  [[nodiscard]] const Vector& last_step() const { return step_; }

  Vector multipliers;
  Eigen::ArrayXd force;      ///< The Lagrangian's slope at the centre.
  Eigen::ArrayXd curvature;  ///< The Lagrangian's, without damping.

  // Not kept: problem_, known_.
  void persist(Snapshot& kept) {
    kept(multipliers, force, curvature, normals_, values_, setting_, beside_, step_,
         known_curvature_, compliance_, low_, high_);
  }

 protected:
  [[nodiscard]] const Problem& problem() const { return *problem_; }

 private:
  void find_multipliers();

  SharedProblem problem_;
  KnownConstraints known_;
  Eigen::MatrixXd normals_;
  Vector values_, setting_, beside_, step_;
  Eigen::ArrayXd known_curvature_, compliance_, low_, high_;
};

}  // namespace dither::detail
