#pragma once

#include "engine/methods/auto/compare/difference_model.hpp"
#include "engine/methods/auto/wide/diagonal_step.hpp"

namespace dither::detail {

/// Finds the minimum of a DifferenceModel, within the bounds and the known constraints.
class NewtonStep {
 public:
  explicit NewtonStep(const SharedProblem& problem);

  /// The move from `centre`, by at most `trust` in each parameter. `signs` are random.
  const Vector& plan(DifferenceModel& model, const Vector& centre, const Eigen::ArrayXd& trust,
                     const Vector& signs);
  [[nodiscard]] const Vector& multipliers() const { return constrained_.multipliers; }

  Eigen::ArrayXd stiffness;  ///< Each parameter's curvature, made positive.
  Vector doubt;              ///< The standard deviation of the minimum's place.
  /// The same with the doubt in the curvature; infinite unless that is surely positive.
  Vector full_doubt;

  // Not kept: problem_, hessian_, slope_, damped_, step_, free_step_, point_, low_, high_.
  void persist(Snapshot& kept) { kept(stiffness, doubt, full_doubt, constrained_); }

 private:
  void plan_block(DifferenceModel& model, Index first, double trust, double usual_distance);
  void constrain(const DifferenceModel& model, const Vector& centre, const Vector& signs);

  const Problem* problem_;
  DiagonalStep constrained_;
  SmallMatrix hessian_;  ///< Of the last block, made positive.
  Eigen::ArrayXd slope_, damped_;
  Vector step_, free_step_, point_, low_, high_;
};

}  // namespace dither::detail
