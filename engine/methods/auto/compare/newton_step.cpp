#include "engine/methods/auto/compare/newton_step.hpp"

#include <numbers>

#include "engine/numerics/portable_math.hpp"
#include "engine/search/strategy.hpp"

namespace dither::detail {

NewtonStep::NewtonStep(const SharedProblem& problem)
    : stiffness(Eigen::ArrayXd::Zero(problem->size())),
      doubt(Vector::Constant(problem->size(), infinity)),
      full_doubt(doubt),
      problem_(problem.get()),
      constrained_(problem),
      slope_(stiffness),
      damped_(stiffness),
      step_(stiffness),
      free_step_(step_),
      point_(step_),
      low_(step_),
      high_(step_) {}

void NewtonStep::plan_block(DifferenceModel& model, Index first, double trust,
                            double usual_distance) {
  const Index size = model.block_size();
  SmallVector slope(size);
  for (Index i = 0; i < size; ++i) slope[i] = model.mean(DifferenceModel::slope, first + i);
  const Spectrum spectrum(model.hessian(first));
  SmallVector positive(size);
  SmallVector damped(size);
  SmallVector unsure(size);  // The share of each parameter's doubt that its curvature leaves open.
  SmallVector step = SmallVector::Zero(size);
  for (Index k = 0; k < size; ++k) {
    const SmallVector axis = spectrum.vectors.col(k);
    const double value = spectrum.values[k];
    const double variance = model.curvature_variance(first, axis);
    // Close to the mean of a normal law that is cut off at 0.
    constexpr double at_zero = 8 / std::numbers::pi;
    positive[k] = std::max((value + std::sqrt(square(value) + at_zero * variance)) / 2, tiny);
    // Where the readings say little, the optimum is taken to be about as far from the start as the
    // others are, so noise cannot carry a weak parameter away.
    const double pull = model.slope_variance(first, axis, SmallVector::Zero(size)) / positive[k] /
                        square(usual_distance);
    const double force = axis.dot(slope) + pull * axis.dot(model.travel().segment(first, size));
    damped[k] = std::max(positive[k] + pull, std::abs(force) / trust);
    step -= force / damped[k] * axis;
    unsure[k] = value > 0 ? square(z95) * variance / square(value) : infinity;
  }
  hessian_ = spectrum.with_values(damped);
  const SmallMatrix inverse = spectrum.with_values(positive.cwiseInverse());
  for (Index i = 0; i < size; ++i) {
    const SmallVector shares = spectrum.vectors.row(i).transpose().cwiseAbs2();
    stiffness[first + i] = shares.dot(positive);
    damped_[first + i] = damped.maxCoeff();
    doubt[first + i] = std::sqrt(model.slope_variance(first, inverse.col(i), step));
    // Fieller's factor, for a ratio whose denominator is in doubt.
    constexpr double negligible = 0.2;
    const SmallVector weights = shares.cwiseQuotient(positive.cwiseAbs2());
    double open = 0;
    for (Index k = 0; k < size; ++k) {
      open += weights[k] / weights.sum() * std::min(unsure[k], 1 / negligible);
    }
    full_doubt[first + i] =
        open < 1 - negligible ? doubt[first + i] / std::sqrt(1 - open) : infinity;
  }
  step_.segment(first, size) = step;
}

const Vector& NewtonStep::plan(DifferenceModel& model, const Vector& centre,
                               const Eigen::ArrayXd& trust, const Vector& signs) {
  constexpr double least_distance = 2;
  const Index size = model.block_size();
  const double usual_distance = std::sqrt(
      square(least_distance) + model.travel().squaredNorm() / static_cast<double>(centre.size()));
  for (Index first = 0; first < centre.size(); first += size) {
    plan_block(model, first, trust.segment(first, size).maxCoeff(), usual_distance);
  }
  free_step_ = step_;
  low_ = problem_->space.low.array().max(centre.array() - trust);
  high_ = problem_->space.high.array().min(centre.array() + trust);
  point_ = centre + step_;
  const bool is_inside = (point_.array() >= low_.array() && point_.array() <= high_.array()).all();
  if (!is_inside || !problem_->rows.empty()) constrain(model, centre, signs);
  return step_;
}

/// Projected gradient descent on the model, from the free minimum.
void NewtonStep::constrain(const DifferenceModel& model, const Vector& centre,
                           const Vector& signs) {
  constexpr int most_turns = 300;
  constexpr double converged = 1e-5;
  point_ = point_.cwiseMax(low_).cwiseMin(high_);
  for (int turn = 0; turn < most_turns; ++turn) {
    step_ = point_ - centre - free_step_;
    if (model.block_size() > 1) {
      slope_.matrix().noalias() = hessian_.lazyProduct(step_);
    } else {
      slope_ = damped_ * step_.array();
    }
    constrained_.curvature.setZero();
    constrained_.linearise_known(point_, signs);
    constrained_.curvature = damped_ + constrained_.curvature.abs();
    const Vector& move =
        constrained_.solve(slope_, constrained_.curvature, point_, low_, high_, runaway_steps);
    point_ += move;
    if (move.cwiseAbs().maxCoeff() < converged) break;
  }
  step_ = point_ - centre;
}

}  // namespace dither::detail
