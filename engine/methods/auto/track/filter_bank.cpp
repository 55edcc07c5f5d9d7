#include "engine/methods/auto/track/filter_bank.hpp"

#include <algorithm>
#include <array>

#include "engine/numerics/portable_math.hpp"
#include "engine/slicing/pace.hpp"

namespace dither::detail {
namespace {

/// A rung's gain is about the root of its rate, and one that is off by half a rung loses about 1%.
/// The last rungs, whose gains are all near 1, are for jumps.
constexpr std::array walk_ladder{1e-5, 4e-5,  1.3e-4, 4e-4, 1e-3, 2e-3, 4e-3,
                                 8e-3, 0.015, 0.028,  0.05, 0.09, 0.17, 0.35,
                                 1.0,  3.0,   10.0,   50.0, 300., 3e3,  1e5};
/// The walks of the rungs that also have a ramp.
constexpr std::array ramp_ladder{1e-5, 1e-4, 5e-4, 2e-3, 6e-3, 0.017, 0.05, 0.15, 0.5, 2.0, 10.0};

/// A ramp may change by this share of the square of its rung's walk. That is slow enough for the
/// ramp's own error to add only a tenth to the noise.
constexpr double ramp_change = 0.02;

/// The chance, at each reading, that the drift changes to that of any one rung.
constexpr double switch_chance = 1e-6;

/// Of the Student t by which rungs are judged, so that one far reading cannot unseat the best.
constexpr double t_freedom = 7;

}  // namespace

FilterBank::FilterBank(Index size, std::size_t block)
    : states_(Eigen::MatrixXd::Zero(size, walks + ramps)),
      ramps_(states_.rightCols<ramps>()),
      estimate_(Vector::Zero(size)),
      ramp_(estimate_),
      ramp_rates_(Rungs::Zero()),
      covariances_(ramp_rates_),
      inherited_(ramp_rates_),
      block_(static_cast<double>(block)) {
  static_assert(walk_ladder.size() == walks && ramp_ladder.size() == ramps);
  std::ranges::copy(ramp_ladder, std::ranges::copy(walk_ladder, walk_rates_.begin()).out);
  ramp_rates_.tail<ramps>() = ramp_change * walk_rates_.tail<ramps>().square();
  variances_ = walk_rates_;
  ramp_variances_ = ramp_rates_;
  weights_.setConstant(1.0 / (walks + ramps));
  update_gain();
}

void FilterBank::update_gain() {
  gain_ =
      std::min(weights_.dot((variances_ / (1 + variances_)).matrix()), 1 - 1 / walk_ladder.back());
}

void FilterBank::observe(const Vector& row, const Vector& direction, double reading, double noise) {
  pace(2'000 + 5 * states_.size());
  const Rungs spreads = 1 + variances_ * (row.dot(direction) / block_);
  const Rungs errors = reading - states_.transpose().lazyProduct(row).array();
  const Rungs surprises = 1 + errors.square() / (t_freedom * noise * spreads);
  const Rungs likelihoods = (surprises.minCoeff() / surprises).square().square() / spreads.sqrt();
  weights_.array() *= likelihoods;
  weights_ /= weights_.sum();

  const Rungs corrections = errors / (block_ * spreads);
  states_.noalias() += direction * (variances_ * corrections).matrix().transpose();
  ramps_.noalias() += direction * (covariances_ * corrections).tail<ramps>().matrix().transpose();
}

void FilterBank::advance() {
  pace(1'000 + 3 * states_.size());
  states_.rightCols<ramps>() += ramps_ * (1 / block_);
  estimate_.noalias() = states_ * weights_;
  if (++in_block_ >= block_) end_block();
  const Rungs stayed = (1 - (walks + ramps) * switch_chance) * weights_.array();
  weights_ = stayed + switch_chance;
  inherited_ = (inherited_ * stayed + switch_chance) / weights_.array();
  update_gain();
}

void FilterBank::end_block() {
  in_block_ = 0;
  ramp_variances_ = (ramp_variances_ - covariances_.square() / (1 + variances_)).max(0);
  covariances_ /= 1 + variances_;
  variances_ /= 1 + variances_;
  mix();
  variances_ += 2 * covariances_ + ramp_variances_ + walk_rates_;
  covariances_ += ramp_variances_;
  ramp_variances_ += ramp_rates_;
}

// A rung that has fallen behind begins again from the blend, ready for a drift of its own kind.
void FilterBank::mix() {
  pace(2'000 + 4 * states_.size());
  ramp_.noalias() = ramps_ * weights_.tail<ramps>();
  for (int rung = 0; rung < walks + ramps; ++rung) {
    states_.col(rung) += inherited_[rung] * (estimate_ - states_.col(rung));
    if (rung < walks) continue;
    ramps_.col(rung - walks) += inherited_[rung] * (ramp_ - ramps_.col(rung - walks));
  }
  // A walk may be a ramp in disguise, whose lag is then about as large as the filter's noise.
  if (has_ramps_) ramp_variances_.head<walks>() = (walk_rates_ * variances_).head<walks>() / 2;
  for (Rungs* moment : {&variances_, &covariances_, &ramp_variances_}) {
    *moment += inherited_ * (weights_.dot(moment->matrix()) - *moment);
  }
  covariances_.head<walks>() = 0;
  ramp_variances_.head<walks>() = 0;
  inherited_ = 0;
}

void FilterBank::shift(const Vector& change) {
  pace(400 + 2 * states_.size());
  states_.colwise() += change;
  estimate_ += change;
}

void FilterBank::rescale(double information) {
  for (Rungs* moment : {&variances_, &covariances_, &ramp_variances_}) *moment *= information;
  update_gain();
}

void FilterBank::reopen(double variance) {
  states_.colwise() = estimate_;
  variances_ = walk_rates_.max(variance);
  covariances_ = 0;
  weights_.setConstant(1.0 / (walks + ramps));
  in_block_ = 0;
  update_gain();
}

void FilterBank::forget_ramp() {
  ramps_.setZero();
  ramp_.setZero();
  covariances_ = ramp_variances_ = 0;
}

void FilterBank::fix_memory(double readings) {
  const double kept = std::max(portable_exp(-block_ / readings), 1 / walk_ladder.back());
  walk_rates_ = square(1 - kept) / kept;
  variances_ = (1 - kept) / kept;
  states_.colwise() = estimate_;
  forget_ramp();
  ramp_rates_ = 0;
  has_ramps_ = false;
  update_gain();
}

}  // namespace dither::detail
