#include "engine/methods/auto/surrogates/secants/slope_filter.hpp"

namespace dither::detail {

SlopeFilter::SlopeFilter(Index size, double lap, double memory)
    : origin(Vector::Zero(size)),
      slope(origin),
      departures_(Eigen::MatrixXd::Zero(origin.size(), walks + ramps)),
      ramps_(departures_.rightCols<ramps>()),
      mean_square_(origin),
      ramp_gains_(Rungs::Zero()),
      weights_(ramp_gains_),
      inherited_(ramp_gains_),
      lap_(lap),
      direction_(origin) {
  constexpr double least_gain = 0.005;
  // Of the square of the gain. The ramp's own error then adds a tenth to the noise.
  constexpr double ramp_share = 0.14;
  if (memory < infinity) {
    gains_ = 1 - portable_exp(-lap_ / memory);
    return;
  }
  for (int k = 0; k < walks; ++k) gains_[k] = portable_pow(least_gain, k / (walks - 1.0));
  for (int k = 0; k < ramps; ++k) gains_[walks + k] = gains_[k * (walks - 3) / (ramps - 1)];
  ramp_gains_.tail<ramps>() = ramp_share * gains_.tail<ramps>().square();
}

void SlopeFilter::begin(bool is_known) {
  departures_.setZero();
  ramps_.setZero();
  weights_ = is_known ? Rungs::Ones().eval() : (gains_ == gains_[0]).cast<double>().eval();
  weights_ /= weights_.sum();
  inherited_ = 0;
  count_ = travel_ = 0;
}

double SlopeFilter::move_to(const Vector& place) {
  direction_ = place - origin;
  const double rise = direction_.dot(slope + curvature / 2 * direction_);
  slope += curvature * direction_;
  origin = place;
  return rise;
}

void SlopeFilter::observe(const Vector& half, double miss) {
  constexpr double recent = 32;  // Pairs.
  constexpr double freedom = 7;  // Of Student's t, so that one far reading cannot unseat a rung.
  constexpr double switch_chance = 3e-5;  // In each pair, to any one rung.
  ++count_;
  innovation_ += (square(miss) - innovation_) / std::min(count_, recent);
  const Rungs errors = miss - departures_.transpose().lazyProduct(half).array();
  const Rungs surprises = freedom * innovation_ + errors.square() + square(tiny);
  weights_.array() *= (surprises.minCoeff() / surprises).square().square();
  const Rungs stayed = (1 - (walks + ramps) * switch_chance) / weights_.sum() * weights_.array();
  weights_ = stayed + switch_chance;
  inherited_ = (inherited_ * stayed + switch_chance) / weights_.array();

  // An entry that is all but idle in this pair must not be blamed for its miss.
  mean_square_ += (half.array().square() - mean_square_) / std::min(count_, 4.0);
  direction_ = half.array() / (lap_ * mean_square_.max(half.array().square()) + square(tiny));
  for (int k = 0; k < walks; ++k) departures_.col(k) += gains_[k] * errors[k] * direction_;
  for (int k = walks; k < walks + ramps; ++k) {
    ramps_.col(k - walks) += ramp_gains_[k] * errors[k] / lap_ * direction_;
    departures_.col(k) += gains_[k] * errors[k] * direction_ + ramps_.col(k - walks);
  }
  add_columns(departures_, weights_.data(), 1, direction_.setZero().data());
  slope += direction_;
  departures_.colwise() -= direction_;
  if (std::fmod(count_, lap_) == 0) mix();
}

// A parameter loses (weight width² + variance) curvature / 2. The variance falls as the width
// grows, and the sum is least where weight width² = variance (1 - gain) / (2 - gain).
double SlopeFilter::best_width(double stiffness, double weight) const {
  constexpr double least_share = 0.05;  // With less, the curvature could not be read.
  const double share = std::max((1 - gain()) / (2 - gain()), least_share);
  const double balanced =
      std::sqrt(std::sqrt(share * gain() * innovation_ / (lap_ * weight)) / stiffness);
  return std::max(balanced, std::sqrt(least_share) * travel_ / stiffness);
}

void SlopeFilter::mix() {
  add_columns(ramps_, &weights_[walks], 1, direction_.setZero().data());
  travel_ = lap_ * root_mean_square(direction_);
  for (int k = 0; k < walks + ramps; ++k) {
    departures_.col(k) *= 1 - inherited_[k];
    if (k >= walks) ramps_.col(k - walks) += inherited_[k] * (direction_ - ramps_.col(k - walks));
  }
  inherited_ = 0;
}

}  // namespace dither::detail
