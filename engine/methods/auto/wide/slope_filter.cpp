#include "engine/methods/auto/wide/slope_filter.hpp"

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {

SlopeFilter::SlopeFilter(Index size) {
  for (Array* array : {&slope, &slope_variance, &skew, &skew_variance_, &covariance_, &slope_share_,
                       &skew_share_, &evidence_, &information_, &gain_, &work_}) {
    array->setZero(size);
  }
}

double SlopeFilter::doubt(const Array& spread, const Array& weight) const {
  return ((slope_variance + spread * (2 * covariance_ + spread * skew_variance_)).max(0) * weight)
      .mean();
}

// Noise is new in each round and a skew is not, so it shows as agreement between the rounds.
void SlopeFilter::look_for_skew(const Array& innovation, const Array& spread, const Array& weight,
                                double scatter) {
  constexpr double convincing_z = 4;
  Array& exposure = work_;
  exposure = spread * (1 - skew_share_) - slope_share_;
  // Where a skew would hardly show, whatever else is amiss would pass for a huge one.
  exposure = (exposure.abs() < spread / 4).select(0.0, exposure);
  gain_ = exposure * weight / scatter;
  agreement_ += (gain_ * innovation * evidence_).sum();
  agreement_variance_ += (gain_ * exposure * information_).sum();
  evidence_ += gain_ * innovation;
  information_ += gain_ * exposure;
  if (agreement_ < -convincing_z / 2 * std::sqrt(agreement_variance_)) drop_evidence();
  if (!(agreement_ > convincing_z * std::sqrt(agreement_variance_))) return;
  const double variance = agreement_ / agreement_variance_;
  slope_variance += variance * slope_share_.square();
  covariance_ -= variance * slope_share_ * (1 - skew_share_);
  skew_variance_ += variance * (1 - skew_share_).square();
  drop_evidence();
}

void SlopeFilter::forget_skew(double spread) {
  slope += spread * skew;
  slope_variance = (slope_variance + spread * (2 * covariance_ + spread * skew_variance_)).max(0);
  for (Array* array : {&skew, &skew_variance_, &covariance_, &slope_share_, &skew_share_})
    array->setZero();
  drop_evidence();
}

void SlopeFilter::drop_evidence() {
  evidence_.setZero();
  information_.setZero();
  agreement_ = agreement_variance_ = 0;
}

void SlopeFilter::correct(const Array& innovation, const Array& spread, const Array& weight,
                          double noise) {
  for (Index i = 0; i < slope.size(); ++i) {
    const double with_slope = slope_variance[i] + spread[i] * covariance_[i];
    const double with_skew = covariance_[i] + spread[i] * skew_variance_[i];
    const double expected = std::max(with_slope + spread[i] * with_skew, 0.0);
    const double precision = weight[i] / (expected * weight[i] + noise);
    const double exposure = spread[i] * (1 - skew_share_[i]) - slope_share_[i];
    slope[i] += with_slope * precision * innovation[i];
    skew[i] += with_skew * precision * innovation[i];
    slope_share_[i] += with_slope * precision * exposure;
    skew_share_[i] += with_skew * precision * exposure;
    slope_variance[i] = std::max(slope_variance[i] - with_slope * precision * with_slope, 0.0);
    skew_variance_[i] = std::max(skew_variance_[i] - with_skew * precision * with_skew, 0.0);
    const double most = std::sqrt(slope_variance[i] * skew_variance_[i]);
    covariance_[i] = std::clamp(covariance_[i] - with_slope * precision * with_skew, -most, most);
  }
}

double SlopeFilter::worth(double spread, double noise) const {
  const auto with_slope = slope_variance + spread * covariance_;
  return (with_slope.square() /
          ((with_slope + spread * (covariance_ + spread * skew_variance_)).max(0) + noise))
      .sum();
}

void SlopeFilter::move(const Vector& step) {
  constexpr double on_the_move = 0.05;  // A mean square, in steps.
  const auto squared = step.array().square();
  slope += 3 * skew * squared;
  // On the move, rounds disagree for other reasons.
  if (squared.mean() > on_the_move) drop_evidence();
  // Over a step or two, a skew may change by as much as it is large.
  skew_variance_ += skew.square().mean() * squared.min(4) / 4;
}

}  // namespace dither::detail
