#include "engine/methods/auto/surrogate/sqp.hpp"

#include <algorithm>

namespace dither::detail {

Sqp::Sqp(const Problem& problem)
    : program_(problem.size(), problem.row_count()),
      multipliers_(program_.multipliers),
      values_(program_.values),
      trial_values_(values_),
      penalties_(values_) {
  for (Index j = 0; j < problem.row_count(); ++j) program_.equality[j] = problem.row(j).equality;
}

SmallVector Sqp::minimise(Models& models, const Region& region, int most_iterations) {
  SmallVector z = region.anchor.cwiseMax(region.low).cwiseMin(region.high);
  penalties_.setZero();
  for (int iteration = 0; iteration < most_iterations; ++iteration) {
    models.constraint_values(z, values_);
    for (Index j = 0; j < values_.size(); ++j) {
      program_.normals.col(j) = models.constraint_gradient(models.problem->row(j), z);
    }
    const SmallVector gradient =
        models.loss_gradient(z) + region.damping.cwiseProduct(z - region.anchor);
    if (!factorise_curvature(models, region, z) || !solve_relaxing(gradient, region, z)) {
      multipliers_.setZero();
      break;
    }
    multipliers_ = program_.multipliers;
    const auto wanted = 2 * multipliers_.head(values_.size()).cwiseAbs();
    penalties_ = wanted.cwiseMax((penalties_ + wanted) / 2);
    if (program_.step.cwiseAbs().maxCoeff() < 1e-7) {
      z += program_.step;
      break;
    }
    if (!search_line(models, region, gradient, z)) break;
  }
  return z.cwiseMax(region.low).cwiseMin(region.high);
}

bool Sqp::factorise_curvature(Models& models, const Region& region, const SmallVector& z) {
  SmallMatrix curvature = models.curvature(z, multipliers_);
  curvature.diagonal() += region.damping;
  program_.factor = curvature;
  if (factorise(program_.factor)) return true;
  // Stiffening the active constraints leaves the step alone, and often makes the rest convex.
  const double stiffness = 10 * curvature.norm();
  for (Index j = 0; j < values_.size(); ++j) {
    if (multipliers_[j] == 0) continue;
    const SmallVector normal = SmallVector(program_.normals.col(j)).normalized();
    curvature += (stiffness * normal).lazyProduct(normal.transpose());
  }
  for (Index i = 0; i < z.size(); ++i) {
    const bool pinned = z[i] <= region.low[i] || z[i] >= region.high[i];
    if (pinned && multipliers_[values_.size() + i] != 0) curvature(i, i) += stiffness;
  }
  const Spectrum spectrum(curvature);
  program_.factor = spectrum.with_values(spectrum.values.cwiseAbs().cwiseMax(1e-8 * stiffness));
  return factorise(program_.factor);
}

bool Sqp::solve_relaxing(const SmallVector& gradient, const Region& region, const SmallVector& z) {
  for (const double share : {1.0, 0.5, 0.25, 0.1, 0.03, 0.01, 0.001, 0.0}) {
    for (Index j = 0; j < values_.size(); ++j) {
      program_.values[j] = values_[j] * (values_[j] > 0 || program_.equality[j] ? share : 1.0);
    }
    if (program_.solve(gradient, region.low - z, region.high - z)) return true;
  }
  return false;
}

double Sqp::merit(Models& models, const Region& region, const SmallVector& z) {
  models.constraint_values(z, trial_values_);
  double sum = models.loss(z) + region.damping.dot((z - region.anchor).cwiseAbs2()) / 2;
  for (Index j = 0; j < values_.size(); ++j) {
    sum += penalties_[j] * std::max(models.problem->row(j).violation(trial_values_[j]), 0.0);
  }
  return sum;
}

bool Sqp::search_line(Models& models, const Region& region, const SmallVector& gradient,
                      SmallVector& z) {
  const double before = merit(models, region, z);
  const auto accept = [&](const SmallVector& step) {
    const bool better = merit(models, region, z + step) < before;
    if (better) z += step;
    return better;
  };
  SmallVector step = program_.step;
  if (accept(step)) return true;
  // A good step along a curved constraint leaves it to second order; correct for that first.
  program_.values = trial_values_ - program_.normals.transpose().lazyProduct(step);
  if (values_.size() > 0 && program_.values.allFinite() &&
      program_.solve(gradient, region.low - z, region.high - z) && accept(program_.step)) {
    return true;
  }
  for (int halving = 0; halving < 20; ++halving) {
    step /= 2;
    if (accept(step)) return true;
  }
  return false;
}

}  // namespace dither::detail
