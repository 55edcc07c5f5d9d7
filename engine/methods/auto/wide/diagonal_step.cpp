#include "engine/methods/auto/wide/diagonal_step.hpp"

#include <algorithm>

#include "engine/numerics/portable_math.hpp"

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

const Vector& DiagonalStep::solve(const std::vector<Trend>& trends, const Vector& centre,
                                  const Fences& fences, const Vector& probe, double trust,
                                  double stiffness) {
  const Trend& loss = trends[0];
  linearise(trends, centre, probe);
  // Floors and damping for the curvature. More is safer along a flat parameter, and slower.
  constexpr double of_mean_curvature = 0.05;
  constexpr double of_mean_slope = 0.01;
  constexpr double of_slope_doubt = 0.3;
  constexpr double invertible = 1e-200;
  const double least =
      std::max({of_mean_curvature * curvature.mean(), std::sqrt(loss.curvature_variance),
                of_mean_slope * loss.slope.abs().mean() / trust, invertible});
  compliance_ =
      1 / (stiffness * curvature.max(least) + of_slope_doubt * loss.slope_variance.sqrt() / trust);
  low_ = (fences.low - centre).array().max(-trust);
  high_ = (fences.high - centre).array().min(trust);
  force = loss.slope;
  for (Index j = 0; j < values_.size(); ++j) force += multipliers[j] * normals_.col(j).array();
  find_multipliers();
  step_ = centre.array() + (-force * compliance_).max(low_).min(high_);
  if (!step_.allFinite() || !known_.project(step_)) step_ = centre;
  step_ -= centre;
  return step_;
}

void DiagonalStep::linearise(const std::vector<Trend>& trends, const Vector& centre,
                             const Vector& probe) {
  constexpr double nudge = 1e-4;
  const Space& space = problem_->space;
  curvature = trends[0].curvature;
  if (values_.size() == 0) return;
  space.to_x(centre, setting_);
  step_ = centre + nudge * probe;
  space.to_x(step_, beside_);
  known_curvature_ /= 2;
  for (Index j = 0; j < values_.size(); ++j) {
    const Row& row = problem_->row(j);
    if (row.measured()) {
      const Trend& trend = trends[static_cast<std::size_t>(row.channel)];
      values_[j] = row.excess(trend.level.value());
      normals_.col(j) = row.sign * trend.slope;
      curvature += multipliers[j] * row.sign * trend.curvature;
      continue;
    }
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
  for (Index j = 0; j < values_.size(); ++j) {
    // Asking for more than the box allows would only wind the multiplier up.
    const auto normal = normals_.col(j).array();
    values_[j] = std::min(values_[j], -most_of_box * (normal * low_).min(normal * high_).sum());
  }
  for (int sweep = 0; sweep < most_sweeps; ++sweep) {
    double largest_move = 0;
    for (Index j = 0; j < values_.size(); ++j) {
      const auto normal = normals_.col(j).array();
      const double excess =
          values_[j] + (normal * (-force * compliance_).max(low_).min(high_)).sum();
      const double response = (normal.square() * compliance_).sum();
      if (!(response > 0)) continue;
      double change = excess / response;
      if (!problem_->row(j).equality) change = std::max(change, -multipliers[j]);
      if (change == 0) continue;
      multipliers[j] += change;
      force += change * normal;
      largest_move =
          std::max(largest_move, std::abs(change) * (normal.abs() * compliance_).maxCoeff());
    }
    if (largest_move < converged) return;
  }
}

void DiagonalStep::half_widths(const std::vector<Trend>& trends, const Vector& centre,
                               Vector& widths) const {
  const Trend& loss = trends[0];
  const Space& space = problem_->space;
  constexpr double sure = 3;  // Standard deviations.
  widths = loss.slope_variance;
  for (Index j = 0; j < values_.size(); ++j) {
    const auto channel = static_cast<std::size_t>(problem_->row(j).channel);
    if (channel > 0) widths.array() += square(multipliers[j]) * trends[channel].slope_variance;
  }
  for (Index i = 0; i < widths.size(); ++i) {
    const double doubt = std::sqrt(widths[i]);
    const bool pinned = (centre[i] <= space.low[i] && force[i] > sure * doubt) ||
                        (centre[i] >= space.high[i] && force[i] < -sure * doubt);
    const bool curved = curvature[i] > sure * std::sqrt(loss.curvature_variance);
    const double lag = force[i] / curvature[i] + step_[i];
    widths[i] = infinity;
    if (curved) widths[i] = z95 * std::sqrt(square(doubt / curvature[i]) + square(lag));
    if (pinned) widths[i] = 0;
  }
}

}  // namespace dither::detail
