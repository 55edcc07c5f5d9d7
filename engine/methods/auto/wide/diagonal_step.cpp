#include "engine/methods/auto/wide/diagonal_step.hpp"

#include <algorithm>

#include "engine/numerics/portable_math.hpp"
#include "engine/slicing/pace.hpp"

namespace dither::detail {

DiagonalStep::DiagonalStep(const SharedProblem& problem)
    : multipliers(Vector::Zero(problem->row_count())),
      problem_(problem),
      known_(problem),
      normals_(Eigen::MatrixXd::Zero(problem->size(), problem->row_count())),
      values_(multipliers),
      setting_(problem->space.start),
      beside_(setting_),
      step_(setting_) {
  for (Eigen::ArrayXd* array :
       {&force, &curvature, &known_curvature_, &compliance_, &low_, &high_}) {
    array->setZero(problem->size());
  }
}

const Vector& DiagonalStep::solve(ArrayIn slope, ArrayIn stiffness, const Vector& centre,
                                  const Vector& low, const Vector& high, double trust) {
  pace(2'000 + 60 * step_.size() + 8 * normals_.size());
  compliance_ = 1 / stiffness;
  low_ = (low - centre).array().max(-trust);
  high_ = (high - centre).array().min(trust);
  force = slope;
  for (Index j = 0; j < values_.size(); ++j) force += multipliers[j] * normals_.col(j).array();
  find_multipliers();
  step_ = centre.array() + (-force * compliance_).max(low_).min(high_);
  if (!step_.allFinite() || !known_.project(step_)) step_ = centre;
  step_ -= centre;
  return step_;
}

void DiagonalStep::set_measured(Index j, double excess, ArrayIn slope, ArrayIn own_curvature) {
  const double sign = problem_->row(j).sign;
  pace(400 + 20 * step_.size());
  values_[j] = excess;
  normals_.col(j) = sign * slope;
  curvature += multipliers[j] * sign * own_curvature;
}

void DiagonalStep::linearise_known(const Vector& centre, const Vector& probe) {
  constexpr double nudge = 1e-4;
  const Space& space = problem_->space;
  if (values_.size() == 0) return;
  space.to_x(centre, setting_);
  step_ = centre + nudge * probe;
  space.to_x(step_, beside_);
  known_curvature_ /= 2;
  for (Index j = 0; j < values_.size(); ++j) {
    const Row& row = problem_->row(j);
    if (row.measured()) continue;
    values_[j] = known_.value(row, setting_);
    normals_.col(j) = known_.gradient_in_steps(row, setting_);
    if (multipliers[j] == 0) continue;
    // One random probe of the gradient gives the Hessian's diagonal on average (Hutchinson).
    const Vector& shifted = known_.gradient_in_steps(row, beside_);
    known_curvature_ +=
        multipliers[j] / (2 * nudge) * (shifted - normals_.col(j)).array() * probe.array();
  }
  curvature += known_curvature_;
}

void DiagonalStep::find_multipliers() {
  constexpr int most_sweeps = 60;
  constexpr double converged = 1e-9;  // In steps.
  constexpr double most_of_box = 0.8;
  constexpr double largest_multiplier =
      1e40;  // Constraints that conflict would wind them up for ever.
  for (Index j = 0; j < values_.size(); ++j) {
    // Asking for more than the box allows would only wind the multiplier up.
    const auto normal = normals_.col(j).array();
    values_[j] = std::min(values_[j], -most_of_box * (normal * low_).min(normal * high_).sum());
  }
  for (int sweep = 0; sweep < most_sweeps; ++sweep) {
    double largest_move = 0;
    for (Index j = 0; j < values_.size(); ++j) {
      pace(200 + 12 * step_.size());
      const auto normal = normals_.col(j).array();
      const double excess =
          values_[j] + (normal * (-force * compliance_).max(low_).min(high_)).sum();
      const double response = (normal.square() * compliance_).sum();
      if (!(response > 0)) continue;
      double change = excess / response;
      if (!problem_->row(j).equality) change = std::max(change, -multipliers[j]);
      if (change == 0 || !(std::abs(multipliers[j] + change) < largest_multiplier)) continue;
      multipliers[j] += change;
      force += change * normal;
      largest_move =
          std::max(largest_move, std::abs(change) * (normal.abs() * compliance_).maxCoeff());
    }
    if (largest_move < converged) return;
  }
}

}  // namespace dither::detail
