#include "engine/methods/auto/wide/pattern.hpp"

#include <algorithm>

#include "engine/slicing/pace.hpp"

namespace dither::detail {

Pattern::Pattern(const SharedProblem& problem)
    : problem_(problem),
      known_(problem),
      placement_(problem),
      hadamard_(problem->space),
      random_(problem->seed) {
  for (Vector* vector :
       {&widths_, &base_, &wander_, &signs_, &half_, &middle_, &setting_, &unshifted_}) {
    vector->setZero(problem->size());
  }
}

void Pattern::begin(const Round& next, const Vector& centre, const Fences& fences,
                    const Eigen::ArrayXd& force, double noise) {
  const Space& space = problem_->space;
  const double radius = next.radius;
  const double reach = next.offset ? 2 : 1;
  pace(centre.size() * (space.any_log ? 500 : 300));
  round_ = next;
  hadamard_.reserve(next.rows, random_);
  second_ = true;
  for (Index i = 0; i < centre.size(); ++i) {
    wander_[i] = random_.sign();
    const double room = std::min(centre[i] - fences.low[i], fences.high[i] - centre[i]);
    double width = std::clamp(room / 2, radius / 2, radius);
    if (room <= 0 && force[i] != 0) {
      // On a bound that presses hard, a narrow pair is enough, and disturbs the others less.
      constexpr double clear_of_noise = 8;  // Standard deviations.
      constexpr double narrowest_share = 0.05;
      const double enough = clear_of_noise * std::sqrt(noise / static_cast<double>(next.rows));
      width = std::clamp(enough / std::abs(force[i]), narrowest_share * radius, width);
    }
    const double cell = space.cell(i, centre[i]);
    widths_[i] =
        std::min(std::max(width, std::min(cell, 1.0)), (fences.high[i] - fences.low[i]) / 4);
    base_[i] = std::min(std::max(centre[i], fences.low[i] + reach * widths_[i]),
                        fences.high[i] - reach * widths_[i]);
  }
  if (problem_->any_hard) retreat_from_hard_constraints();
}

// Placement would make each pair safe by itself, but a round is only orthogonal if all move alike.
void Pattern::retreat_from_hard_constraints() {
  constexpr double narrowest = 1e-3;
  // The scale tries to grow each round, and gives way faster than it grows.
  constexpr double regrowth = 1.2;
  constexpr double retreat = 0.7;
  unshifted_ = base_;
  for (safe_scale_ = std::min(regrowth * safe_scale_, 1.0);
       !shift_inside(safe_scale_) && safe_scale_ > narrowest; safe_scale_ *= retreat) {
    base_ = unshifted_;
  }
  widths_ *= safe_scale_;
}

/// Moves the base, by no more than the pairs' width, until many trial probes in a row are safe.
bool Pattern::shift_inside(double scale) {
  constexpr int trials_wanted = 16;
  constexpr int most_trials = 8 * trials_wanted;
  constexpr double margin = 1.2;
  constexpr double least_shift = 8;  // In widths: what it takes to clear even a flat wall.
  constexpr double overshoot = 1.5;  // The next trial may lean further out than this one.
  const Space& space = problem_->space;
  for (int trial = 0, safe = 0; trial < most_trials; ++trial) {
    pace(40 * signs_.size());
    for (double& sign : signs_) sign = random_.sign();
    if (round_.offset) signs_ += random_.sign() * wander_;
    half_ = base_ + margin * scale * signs_.cwiseProduct(widths_);
    space.to_x(half_, setting_);
    if (known_.all_hold(setting_, Which::hard)) {
      if (++safe == trials_wanted) return true;
      continue;
    }
    safe = 0;
    space.to_z(setting_, half_);
    middle_ = half_;
    if (!known_.project(middle_, Which::hard)) return false;
    base_ += overshoot * (middle_ - half_);
    if ((base_ - unshifted_).norm() >
        scale * std::max(widths_.norm(), least_shift * widths_.mean()))
      return false;
  }
  return false;
}

void Pattern::place(Pair& pair) {
  second_ = !second_;
  if (!second_ || !round_.offset) hadamard_.next(signs_, random_);
  if (round_.offset) middle_ = base_ + (second_ ? -1.0 : 1.0) * wander_.cwiseProduct(widths_);
  half_ = signs_.cwiseProduct(widths_);
  placement_.place(round_.offset ? middle_ : base_, half_, pair);
}

}  // namespace dither::detail
