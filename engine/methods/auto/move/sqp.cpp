#include "engine/methods/auto/move/sqp.hpp"

#include <algorithm>

#include "engine/slicing/pace.hpp"

namespace dither::detail {
namespace {

/// In radii. A shorter step cannot be told from rounding in the merit.
constexpr double shortest_step = 1e-7;

}  // namespace

Sqp::Sqp(const Models& models)
    : faces_(models.problem->size() <= most_for_rotation ? 2 * models.problem->size() : 0),
      program_(models.problem->size(), models.constraint_count() + faces_),
      multipliers_(Vector::Zero(models.constraint_count() + models.problem->size())),
      values_(program_.values),
      trial_values_(values_),
      penalties_(Vector::Zero(models.constraint_count())) {
  for (Index j = 0; j < penalties_.size(); ++j) program_.equality[j] = models.is_equality(j);
}

SmallVector Sqp::minimise(Models& models, const Subproblem& limits, int most_iterations) {
  const Region& region = *limits.region;
  limits_ = limits;
  if (faces_ == 0) {
    const SmallVector nearest = region.centre.cwiseMax(limits.low).cwiseMin(limits.high);
    limits_.low = limits.low.cwiseMax(nearest - limits.trust * region.widths());
    limits_.high = limits.high.cwiseMin(nearest + limits.trust * region.widths());
  }
  SmallVector z = region.centre.cwiseMax(limits_.low).cwiseMin(limits_.high);
  penalties_.setZero();
  for (int iteration = 0; iteration < most_iterations; ++iteration) {
    linearise(models, z);
    const SmallVector pull = limits.damping.cwiseProduct(region.to_radii(z - region.centre));
    const SmallVector gradient = models.loss_gradient(z) + region.to_radii(pull);
    if (!factorise_curvature(models, z) || !solve_relaxing(gradient, z)) {
      multipliers_.setZero();
      program_.multipliers.setZero();
      break;
    }
    multipliers_ << program_.multipliers.head(penalties_.size()),
        program_.multipliers.tail(z.size());
    // Powell's rule keeps the merit exact without letting a penalty stay high for ever.
    const auto wanted = 2 * multipliers_.head(penalties_.size()).cwiseAbs();
    penalties_ = wanted.cwiseMax((penalties_ + wanted) / 2);
    if (region.length(program_.step) < shortest_step) {
      z += program_.step;
      break;
    }
    if (!search_line(models, gradient, z)) break;
  }
  return z.cwiseMax(limits_.low).cwiseMin(limits_.high);
}

void Sqp::evaluate(Models& models, const SmallVector& z, Vector& values) const {
  pace(1'000 + 100 * values.size());
  models.constraint_values(z, values);
  if (faces_ == 0) return;
  const SmallVector t = limits_.region->to_radii(z - limits_.region->centre);
  values.tail(faces_) << t.array() - limits_.trust, -t.array() - limits_.trust;
}

void Sqp::linearise(Models& models, const SmallVector& z) {
  evaluate(models, z, values_);
  for (Index j = 0; j < penalties_.size(); ++j) {
    program_.normals.col(j) = models.constraint_gradient(j, z);
  }
  if (faces_ > 0) {
    program_.normals.rightCols(faces_) << limits_.region->inverse(), -limits_.region->inverse();
  }
}

bool Sqp::factorise_curvature(Models& models, const SmallVector& z) {
  constexpr double stiffening = 10;
  constexpr double least_eigenvalue = 1e-8;  // Of the stiffness.
  const Region& region = *limits_.region;
  SmallMatrix curvature = region.whiten(models.curvature(z, multipliers_));
  curvature.diagonal() += limits_.damping;
  program_.factor = region.unwhiten(curvature);
  if (factorise(program_.factor)) return true;
  // Stiffening the active constraints leaves the step alone, and often makes the rest convex.
  const double stiffness = stiffening * curvature.norm();
  const auto stiffen = [&](const SmallVector& gradient) {
    pace(300 + 8 * curvature.size());
    const SmallVector normal = region.to_steps(gradient).normalized();
    curvature += (stiffness * normal).lazyProduct(normal.transpose());
  };
  for (Index j = 0; j < values_.size(); ++j) {
    const bool reached = j < penalties_.size() || values_[j] > -shortest_step;
    if (reached && program_.multipliers[j] != 0) stiffen(program_.normals.col(j));
  }
  for (Index i = 0; i < z.size(); ++i) {
    const bool pinned = z[i] <= limits_.low[i] || z[i] >= limits_.high[i];
    if (pinned && multipliers_[penalties_.size() + i] != 0) stiffen(SmallVector::Unit(z.size(), i));
  }
  const Spectrum spectrum(curvature);
  program_.factor = region.unwhiten(
      spectrum.with_values(spectrum.values.cwiseAbs().cwiseMax(least_eigenvalue * stiffness)));
  return factorise(program_.factor);
}

/// Asks for ever less of each violation to be mended, until the constraints agree.
bool Sqp::solve_relaxing(const SmallVector& gradient, const SmallVector& z) {
  constexpr std::array shares{1.0, 0.5, 0.25, 0.1, 0.03, 0.01, 0.001, 0.0};
  for (const double share : shares) {
    for (Index j = 0; j < values_.size(); ++j) {
      program_.values[j] = values_[j] * (values_[j] > 0 || program_.equality[j] ? share : 1.0);
    }
    if (program_.solve(gradient, limits_.low - z, limits_.high - z)) return true;
  }
  return false;
}

double Sqp::merit(Models& models, const SmallVector& z) {
  const Region& region = *limits_.region;
  evaluate(models, z, trial_values_);
  double sum =
      models.loss(z) + limits_.damping.dot(region.to_radii(z - region.centre).cwiseAbs2()) / 2;
  for (Index j = 0; j < penalties_.size(); ++j) {
    const double q = trial_values_[j];
    sum += penalties_[j] * (program_.equality[j] ? std::abs(q) : std::max(q, 0.0));
  }
  return sum;
}

bool Sqp::search_line(Models& models, const SmallVector& gradient, SmallVector& z) {
  constexpr int most_halvings = 20;
  const double before = merit(models, z);
  const auto accept = [&](const SmallVector& step) {
    const bool better = merit(models, z + step) < before;
    if (better) z += step;
    return better;
  };
  SmallVector step = program_.step;
  if (accept(step)) return true;
  // A good step along a curved constraint leaves it to second order; correct for that first.
  program_.values = trial_values_ - program_.normals.transpose().lazyProduct(step);
  if (!penalties_.isZero(0) && program_.values.allFinite() &&
      program_.solve(gradient, limits_.low - z, limits_.high - z) && accept(program_.step)) {
    return true;
  }
  for (int halving = 0; halving < most_halvings; ++halving) {
    step /= 2;
    if (accept(step)) return true;
  }
  return false;
}

}  // namespace dither::detail
