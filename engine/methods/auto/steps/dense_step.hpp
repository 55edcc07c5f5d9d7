#pragma once

#include "engine/methods/auto/steps/quadratic_program.hpp"
#include "engine/methods/auto/surrogates/kriging/kriging.hpp"
#include "engine/methods/auto/surrogates/models.hpp"

namespace dither::detail {

/// The step policy for few parameters. It follows the models downhill by sequential quadratic
/// programming, and stops at the point of that path whose gain is surest.
class DenseStep {
 public:
  using Model = Kriging;
  static constexpr bool measures_curvature = true;  ///< In every direction.

  DenseStep(const Domain& domain, const Models<Kriging>& models);

  /// Sets `target`, at most `trust` from the centre, and what is known of the optimum there.
  void aim(Models<Kriging>& models, Domain& domain, const Region& region, double trust,
           Kriging::Workspace& room, Stages& stages);

  /// Of the conditions, near the target.
  [[nodiscard]] const Eigen::MatrixXd& normals() const { return program_.normals; }

  Vector target;
  Vector multipliers;  ///< Of the models' conditions, and then of the bounds.
  Vector half_widths;  ///< Of the optimum's 95% intervals; infinite where there is none.
  /// The principal axes of the Lagrangian, a radius long, and how stiff each is.
  SmallMatrix axes;
  SmallVector stiffness, slope_doubts;
  Index noisiest = -1;  ///< The condition whose readings blur the optimum most; -1 for the loss.

  // Not kept: normal_.
  void persist(Snapshot& kept) {
    kept(target, multipliers, half_widths, axes, stiffness, slope_doubts, noisiest, program_, path_,
         point_, slope_, curvature_, bends_, slopes_, doubts_, penalties_, low_, high_, merit_,
         stride_, travelled_, points_);
  }

 private:
  void descend(Models<Kriging>& models, Domain& domain, double trust, Joint& joint, Stages& stages);
  void set_out(const Vector& start, double stride);
  void polish(Models<Kriging>& models, Domain& domain, const Region& region, double trust,
              Joint& joint, Stages& stages);
  void linearise(Models<Kriging>& models, Domain& domain);
  SmallMatrix known_curvature(Models<Kriging>& models, Domain& domain, Index j);
  /// In the frame, with `firmness` times its size added across each of the `active` conditions.
  SmallMatrix stiffened(const Frame& frame, const Vector& active, double firmness) const;
  [[nodiscard]] SmallVector normal_of(Index j) const;
  bool solve(const Frame& frame);
  bool try_step(Models<Kriging>& models, Domain& domain, double trust);
  double violation(Models<Kriging>& models, Domain& domain, VectorIn z);
  void choose(Models<Kriging>& models, Domain& domain, const Joint& joint);
  void round(Models<Kriging>& models, Domain& domain, const Region& region, Stages& stages);
  void analyse(Models<Kriging>& models, Domain& domain, Joint& joint, Stages& stages);
  void find_intervals(Models<Kriging>& models);

  QuadraticProgram program_;
  Eigen::MatrixXd path_;
  Vector point_;
  SmallVector slope_;
  SmallMatrix curvature_;  ///< The Lagrangian's, at `point_`.
  SmallVector bends_;      ///< Its eigenvalues along `axes`.
  SmallMatrix slopes_;     ///< The covariance of its slopes along them.
  AxisDoubts doubts_;
  Vector penalties_, low_, high_;
  double merit_ = 0, stride_ = 0, travelled_ = 0;
  Index points_ = 0;
  Vector normal_;
};

}  // namespace dither::detail
