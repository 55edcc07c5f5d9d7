#include "engine/methods/auto/design/kink_test.hpp"

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {
namespace {

/// Two radii must differ by this factor for their rises to be compared.
constexpr double least_ratio = 1.8;

/// Halfway between the powers of a kink and of a bowl.
constexpr double dividing_power = 1.5;

/// The line through the minima is rough, and the far side of a kink may be much the steeper, so the
/// extrapolation goes only this share of the way.
constexpr double extrapolated_share = 0.5;

}  // namespace

KinkTest::KinkTest(Index size)
    : reference_centre_(SmallVector::Zero(size)),
      mean_centre_(reference_centre_),
      covariance_(reference_centre_) {}

void KinkTest::restart(const Region& region) {
  weight_ = variance_ = mean_width_ = 0;
  mean_centre_ = region.centre;
  covariance_.setZero();
}

void KinkTest::observe(const Region& region, double rise, double doubt) {
  const bool stayed =
      (region.centre - reference_centre_).cwiseAbs().maxCoeff() < 2 * reference_radius_;
  if (!stayed) {
    is_kink_ = false;
    restart(region);
  }
  // The fit lags behind the region, so its own curvature is the better measure of its width.
  latest_width_ = square(region.radius()) / rise;
  const double weight = 1 / square(latest_width_);
  const double deviation = latest_width_ - mean_width_;
  weight_ += weight;
  mean_width_ += weight / weight_ * deviation;
  mean_centre_ += weight / weight_ * (region.centre - mean_centre_);
  variance_ += weight * deviation * (latest_width_ - mean_width_);
  covariance_ += weight * deviation * (region.centre - mean_centre_);

  if (stayed && region.radius() < reference_radius_) {
    if (reference_radius_ < least_ratio * region.radius()) return;
    const double span = portable_log(reference_radius_ / region.radius());
    const double power = portable_log(reference_rise_ / rise) / span;
    const double error =
        std::sqrt(square(doubt / rise) + square(reference_doubt_ / reference_rise_)) / span;
    if (std::abs(power - dividing_power) < error) return;
    is_kink_ = power < dividing_power;
  }
  reference_centre_ = region.centre;
  reference_radius_ = region.radius();
  reference_rise_ = rise;
  reference_doubt_ = doubt;
}

SmallVector KinkTest::bias() const {
  if (!is_kink_ || !(variance_ > 0)) return SmallVector::Zero(mean_centre_.size());
  return extrapolated_share * latest_width_ / variance_ * covariance_;
}

}  // namespace dither::detail
