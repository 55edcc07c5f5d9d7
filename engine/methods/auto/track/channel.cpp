#include "engine/methods/auto/track/channel.hpp"

#include "engine/slicing/pace.hpp"

namespace dither::detail {

TrackedChannel::TrackedChannel(Index size, std::size_t block, Outliers outliers)
    : slope(size, block),
      curvature_estimate(size),
      curvature(Eigen::ArrayXd::Zero(size)),
      level_(1, 1),
      outliers_(outliers),
      block_(static_cast<double>(block)),
      extent_(curvature),
      last_extent_(curvature),
      slope_change_(curvature),
      one_(Vector::Ones(1)),
      level_change_(one_) {}

double TrackedChannel::observe(const PairPosition& probe, double plus, double minus) {
  pace(2'000 + 100 * extent_.size());
  quantum.observe(plus);
  quantum.observe(minus);
  const double tolerated = outliers_ == Outliers::keep    ? infinity
                           : outliers_ == Outliers::judge ? quantum.ordinary_jump() / 2
                                                          : 0.0;
  const auto half = probe.half.array();
  const auto middle = probe.middle.array();
  const double flat_mean = plus / 2 + minus / 2 - probe.middle.dot(slope.estimate());
  extent_ = (half.square() + middle.square()) / 2;
  const double rise = curvature_estimate.mean() * (curvature_estimate.shape() * extent_).sum();

  if (!std::exchange(has_level_, true)) raise_level(flat_mean - rise - level());
  latest_level_ = flat_mean - rise;
  const auto by_level = level_.screen_and_observe(one_, one_, flat_mean - rise, tolerated);
  const auto by_slope =
      slope.screen_and_observe(probe.half, probe.direction,
                               plus / 2 - minus / 2 - (half * curvature * middle).sum(), tolerated);
  rejected += by_slope.dropped && by_level.dropped ? 1 : 0;
  observe_width(flat_mean);
  slope.advance();
  level_.advance();
  return by_level.jump;
}

void TrackedChannel::observe_width(double flat_mean) {
  if (!last_flat_mean_) {
    last_flat_mean_ = flat_mean;
    last_extent_ = extent_;
    return;
  }
  extent_ -= last_extent_;
  curvature_estimate.observe(extent_, flat_mean - *last_flat_mean_, 2 * level_.pure_noise());
  last_flat_mean_.reset();
}

void TrackedChannel::observe_repeat(double plus_gap, double minus_gap) {
  slope.observe_repeat((plus_gap - minus_gap) / 2);
  level_.observe_repeat((plus_gap + minus_gap) / 2);
}

bool TrackedChannel::has_slope(const Eigen::ArrayXd& widths) const {
  constexpr double sure = 4;  // Standard deviations, for a test that is made at every pair.
  const double error = slope.gain() * slope.noise() / block_;
  const auto size = static_cast<double>(widths.size());
  return ((slope.estimate() + slope.ramp()).array() * widths).square().sum() / error >
         size + sure * std::sqrt(2 * size) + square(sure) / 2;
}

void TrackedChannel::renew_curvature() {
  pace(300 + 20 * curvature.size());
  const double mean = curvature_estimate.mean();
  // It is 0 up to two standard deviations, and soon after that all but whole.
  const double doubtful = square(2 * curvature_estimate.doubt()) / (square(mean) + square(tiny));
  curvature = (doubtful < 1 ? (1 - square(doubtful)) * mean : 0.0) * curvature_estimate.shape();
}

double TrackedChannel::move(const Vector& step) {
  slope_change_ = curvature * step.array();
  const double change = step.dot(slope.estimate() + slope_change_ / 2);
  slope.shift(slope_change_);
  raise_level(change);
  return change;
}

void TrackedChannel::raise_level(double change) {
  level_.shift(level_change_.setConstant(change));
  latest_level_ += change;
  if (last_flat_mean_) *last_flat_mean_ += change;
}

}  // namespace dither::detail
