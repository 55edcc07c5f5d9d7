#include "engine/methods/auto/wide/trend.hpp"

#include <algorithm>
#include <cmath>
#include <span>

#include "engine/numerics/portable_math.hpp"
#include "engine/slicing/pace.hpp"

namespace dither::detail {
namespace {

// In variances. A residual beyond the first is dropped, and one beyond the second is also reported.
constexpr double spike_ratio = 25;
constexpr double reported_spike_ratio = 4;  ///< Of the first.
constexpr double spike_over_upper_gap =
    20;  ///< Of the gap that two thirds of the repeats stay under.

// In residuals: their scale is used after the first number, and follows the second.
constexpr double residuals_to_judge = 4;
constexpr double residual_memory = 16;

/// Residuals this many times the noise's variance are misfit, not bad readings.
constexpr double misfit_over_noise = 100;

/// Twice the square of two standard deviations, since a variance has twice its square as variance.
constexpr double surprise = 8;
constexpr double fewest_repeats_assumed = 8;

/// Of what a round showed: the least doubt that a surprise lets in.
constexpr double least_renewal = 0.1;

/// Of the mean, so that a parameter that has hardly moved is not read as if it had.
constexpr double least_leverage = 0.25;

/// Of a round's variance: the doubt let into the level each round, to follow a slow drift.
constexpr double level_wander = 0.25;

/// Scatter in the curvatures counts as coupling only beyond this many times what noise explains.
constexpr double noise_allowance = 1.3;
/// Of the curvature's precision, each round. More averages longer, and follows a change later.
constexpr double curvature_retention = 0.97;

}  // namespace

Trend::Trend(const Space& space) : SlopeFilter(space.size()), kernels_(space.kernels) {
  for (Eigen::ArrayXd* array :
       {&spread_, &curvature, &weight_, &offset_, &leverage_, &slope_moment_, &curvature_moment_,
        &innovation_, &raw_curvature_}) {
    array->setZero(space.size());
  }
}

void Trend::observe(const Vector& half, const Vector& middle, double half_difference, double mean) {
  pace(600 + 30 * half.size());
  const ProbeLanes probe{half.size(), half.data(), middle.data()};
  const Expectation expected = kernels_->expect(probe, slope.data(), curvature.data(), skew.data());
  const double raw = half_difference - expected.half_difference;
  const double residual = screened(raw);
  kernels_->accumulate(probe, residual,
                       {weight_.data(), offset_.data(), leverage_.data(), slope_moment_.data(),
                        curvature_moment_.data(), spread_.data()});
  if (residual != raw) return;
  level_sum_ += mean - expected.rise;
  extent_sum_ += expected.extent;
  ++count_;
}

// A spike is dropped. The limit grows quickly if it was no spike but the first sign of a change.
double Trend::screened(double residual) {
  const double limit = ++residuals_ > residuals_to_judge && residual_scale_ > 0 && !keeps_outliers
                           ? spike_ratio * residual_scale_
                           : infinity;
  const double size = square(residual);
  rejected +=
      size > reported_spike_ratio * limit && noise_ > residual_scale_ / misfit_over_noise ? 1 : 0;
  residual_scale_ +=
      (std::min(size, limit / 2) - residual_scale_) / std::min(residuals_, residual_memory);
  return size > limit ? 0.0 : residual;
}

void Trend::observe_repeat(double gap) { gaps_[repeats_++ % gaps_.size()] = square(gap) / 2; }

// The mean of the recent gaps, less those that the median marks as spikes.
void Trend::update_noise() {
  auto copy = gaps_;
  const auto recent = std::span(copy).first(std::min(repeats_, gaps_.size()));
  if (recent.empty()) return;
  const auto upper = recent.begin() + std::ssize(recent) * 2 / 3;
  std::ranges::nth_element(recent, upper);
  const double limit = *upper > 0 && !keeps_outliers ? spike_over_upper_gap * *upper : infinity;
  double count = 0;
  for (const double variance : recent) {
    if (variance <= limit) noise_ += (variance - noise_) / ++count;
  }
}

void Trend::update(double cross_talk, bool offset) {
  const auto size = static_cast<double>(slope.size());
  pace(20'000 + 300 * slope.size());
  update_noise();
  weight_ = weight_.max(tiny);
  offset_ /= weight_;
  spread_ /= weight_;
  innovation_ = slope_moment_ / weight_;
  const double mean_weight = weight_.mean();
  const double seen = (innovation_.square() * weight_).mean();
  look_for_skew(innovation_, spread_, weight_,
                std::max(seen, noise_ + doubt(spread_, weight_) * (1 + cross_talk)) + tiny);
  const double known = doubt(spread_, weight_) * (1 + cross_talk);
  const double repeats =
      std::max(static_cast<double>(std::min(repeats_, gaps_.size())), fewest_repeats_assumed);
  const double chance = std::sqrt(surprise * ((1 + cross_talk) / size + 1 / repeats));
  // A false alarm throws away all that a settled filter has averaged, so it must be surer.
  const bool surprised = seen > (noise_ + known) * (1 + chance * (known < noise_ / 4 ? 2 : 1));
  if (surprised || known == 0) {
    slope_variance +=
        std::max(seen - noise_ - known, least_renewal * seen) / (1 + cross_talk) / mean_weight;
  }
  const double leak = cross_talk * doubt(spread_, weight_);
  const double assumed_curvature = curvature.mean();
  if (offset) update_curvature(cross_talk);
  correct(innovation_, spread_, weight_, noise_ + leak + tiny);
  if (count_ > 0) update_level(assumed_curvature, offset);
  discard_round();
}

double Trend::read_response(const Vector& offset, Vector& response) {
  response = offset.array() * curvature_moment_ / leverage_.max(tiny);
  level_sum_ -= count_ * offset.dot(response) / 2;  // The part of the rise that was not expected.
  response.array() += curvature * offset.array();
  return noise_ / std::max(weight_.mean(), tiny);
}

void Trend::discard_round() {
  for (Eigen::ArrayXd* sum :
       {&weight_, &offset_, &spread_, &leverage_, &slope_moment_, &curvature_moment_}) {
    sum->setZero();
  }
  level_sum_ = extent_sum_ = count_ = 0;
}

void Trend::update_level(double assumed_curvature, bool offset) {
  const double reading = level_sum_ / count_;
  const double extent = extent_sum_ / count_ + tiny;
  // Coupling scatters the means within a round, and shifts all those of an offset round alike.
  const double coupled = coupling_ * square(extent) / static_cast<double>(slope.size());
  const double variance = (noise_ + 2 * coupled) / count_;
  level.move(0, level_wander * noise_ / count_);
  level.observe(reading + assumed_curvature * extent, extent,
                variance + (offset ? coupled : 0.0) + tiny, curvature.mean());
}

// Averages each parameter's readings of its curvature, then shrinks them towards their common mean
// by as much as their spread could be chance (James and Stein).
void Trend::update_curvature(double cross_talk) {
  constexpr double cancelled = 1e-3;  // All of the offset was the same in every pair.
  leverage_ -= weight_ * offset_.square();
  const double mean_leverage = leverage_.mean();
  if (!(mean_leverage > cancelled * (weight_ * offset_.square()).mean())) return;
  Eigen::ArrayXd& change = curvature_moment_;
  change = (change - offset_ * slope_moment_) / leverage_.max(least_leverage * mean_leverage);
  const double scatter = change.square().mean() + tiny;
  const double unexplained =
      (scatter - noise_allowance * noise_ / mean_leverage) / (1 + cross_talk);
  coupling_ += (std::max(unexplained - curvature_variance, 0.0) - coupling_) / 2;
  curvature_precision_ = curvature_retention * curvature_precision_ + 1 / scatter;
  raw_curvature_ += (curvature + change - raw_curvature_) / (scatter * curvature_precision_);
  const double mean = raw_curvature_.mean();
  const double spread = (raw_curvature_ - mean).square().mean() + tiny;
  const double kept = std::max(1 - 1 / (curvature_precision_ * spread), 0.0);
  change = mean + kept * (raw_curvature_ - mean) - curvature;
  curvature += change;
  curvature_variance = (kept + 1 / static_cast<double>(slope.size())) / curvature_precision_;
  // Pairs pushed off the centre by a bound read the slope out there, so it is brought back.
  slope -= change * offset_;
}

void Trend::move(const Vector& step, const Vector& slope_change, double doubt) {
  level.move((step.array() * (slope + slope_change.array() / 2)).sum(),
             ((slope_variance + doubt) * step.array().square()).sum());
  slope += slope_change.array();
  slope_variance += doubt;
}

void Trend::move(const Vector& step) {
  pace(400 + 30 * step.size());
  const auto s = step.array();
  level.move(
      (s * (slope + curvature * s / 2)).sum(),
      (slope_variance * s.square()).sum() + curvature_variance * square(s.square().sum() / 2));
  slope += curvature * s;
  SlopeFilter::move(step);
  slope_variance += curvature_variance * s.square() + coupling_ * s.square().mean();
}

}  // namespace dither::detail
