#include "engine/problem/constraints.hpp"

#include <algorithm>
#include <cmath>

namespace dither::detail {
namespace {

bool selected(const Row& row, Which which) {
  return !row.measured() && (which == Which::all || row.hard);
}

}  // namespace

KnownConstraints::KnownConstraints(SharedProblem problem) : problem_(std::move(problem)) {
  std::size_t longest = 0;
  for (const Row& row : problem_->rows) longest = std::max(longest, row.expression.scratch_size());
  scratch_.resize(longest);
  for (Vector* vector : {&point_, &shifted_, &supplied_, &gradient_}) {
    vector->setZero(problem_->rows.empty() ? 0 : problem_->size());
  }
}

double KnownConstraints::value(const Row& row, const Vector& x) {
  const auto& function = problem_->study.constraints[row.constraint].function;
  return function ? function(x) : row.expression.value(x, scratch_);
}

void KnownConstraints::add_gradient(const Row& row, const Vector& x, double weight, Vector& sum) {
  const Constraint& constraint = problem_->study.constraints[row.constraint];
  if (!constraint.function) {
    row.expression.add_gradient(x, weight, sum, scratch_);
  } else if (constraint.gradient) {
    supplied_.setZero(x.size());
    constraint.gradient(x, supplied_);
    if (supplied_.size() != x.size()) {
      throw Error("bad-gradient", "the gradient of " + constraint.name + " has the wrong size");
    }
    sum += weight * supplied_;
  } else {
    const Space& space = problem_->space;
    shifted_ = x;
    for (Index i = 0; i < x.size(); ++i) {
      const double reach = std::max(1e-5 * space.slope(i, x[i]), 1e-9 * std::abs(x[i]));
      const double above = shifted_[i] = std::min(x[i] + reach, space.max[i]);
      const double upper = constraint.function(shifted_);
      const double below = shifted_[i] = std::max(x[i] - reach, space.min[i]);
      const double lower = constraint.function(shifted_);
      if (above > below) sum[i] += weight * (upper - lower) / (above - below);
      shifted_[i] = x[i];
    }
  }
}

const Vector& KnownConstraints::gradient_in_steps(const Row& row, const Vector& x) {
  gradient_.setZero();
  add_gradient(row, x, 1.0, gradient_);
  for (Index i = 0; i < x.size(); ++i) {
    gradient_[i] = std::isfinite(gradient_[i]) ? gradient_[i] * problem_->space.slope(i, x[i]) : 0;
  }
  return gradient_;
}

bool KnownConstraints::holds(const Row& row, const Vector& x) {
  const double q = value(row, x);
  return row.equality ? std::abs(q) <= 1e-9 * gradient_in_steps(row, x).norm() : q <= 0;
}

bool KnownConstraints::all_hold(const Vector& x, Which which) {
  return std::ranges::all_of(
      problem_->rows, [&](const Row& row) { return !selected(row, which) || holds(row, x); });
}

bool KnownConstraints::project(VectorOut z, Which which, bool keep_grid) {
  constexpr int most_sweeps = 200;
  const Space& space = problem_->space;
  z = z.cwiseMax(space.low).cwiseMin(space.high);
  if (problem_->rows.empty()) return true;
  space.to_x(z, point_);
  double margin = 1e-14;
  for (int sweep = 0; sweep < most_sweeps; ++sweep) {
    // Exact steps zigzag for ever in a narrow wedge; going a little too far ends inside it.
    const double overshoot = sweep < 20 ? 1.0 : 1.7;
    bool all_held = true;
    bool moved = false;
    for (const Row& row : problem_->rows) {
      if (!selected(row, which) || holds(row, point_)) continue;
      all_held = false;
      moved |= step_towards(row, z, overshoot, margin, keep_grid);
    }
    if (all_held || !moved) return all_held;
    margin = std::min(2 * margin, 1e-9);
  }
  return false;
}

// NOLINTNEXTLINE(*-unnecessary-value-param): it is written through a copy of the view
bool KnownConstraints::touch(VectorOut z) {
  constexpr int most_sweeps = 8;
  problem_->space.to_x(z, point_);
  for (int sweep = 0; sweep < most_sweeps && !all_hold(point_); ++sweep) {
    for (const Row& row : problem_->rows) {
      if (!row.measured() && !holds(row, point_)) step_towards(row, z, 1, 0, false);
    }
  }
  return all_hold(point_);
}

bool KnownConstraints::step_towards(const Row& row, VectorOut z, double overshoot, double margin,
                                    bool keep_grid) {
  const Space& space = problem_->space;
  const double q = value(row, point_);
  gradient_in_steps(row, point_);
  for (Index i = 0; i < z.size(); ++i) {
    const bool blocked = q * gradient_[i] > 0 ? z[i] <= space.low[i] : z[i] >= space.high[i];
    if (blocked || (keep_grid && space.resolution[i] > 0)) gradient_[i] = 0;
  }
  const double steepness = gradient_.norm();
  if (!std::isfinite(q) || !(steepness > 0) || std::isinf(steepness)) return false;
  const double distance = row.equality ? q / steepness : overshoot * q / steepness + margin;
  z = (z - (distance / steepness) * gradient_).cwiseMax(space.low).cwiseMin(space.high);
  space.to_x(z, point_);
  return true;
}

}  // namespace dither::detail
