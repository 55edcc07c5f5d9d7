#include "engine/surrogate/scatter.hpp"

#include <algorithm>

#include "engine/common/portable_math.hpp"

namespace dither::detail {

PairExposure::PairExposure(const Basis& basis, const SmallVector& plus, const SmallVector& minus,
                           double count)
    : PairExposure(basis, (plus + minus).squaredNorm() / (4 * static_cast<double>(plus.size())),
                   (plus - minus).squaredNorm() / (4 * static_cast<double>(plus.size())), count) {}

PairExposure::PairExposure(const Basis& basis, double middle, double half, double count) {
  const double reach = middle + half;
  const double higher = square(reach) * (basis.missing_degree() == 4 ? reach : 1.0);
  const double products = basis.chooses_products() ? 1.0 : 0.0;
  difference << 1 / count, products * middle * half, higher * half;
  mean << 1 / count, products * square(reach), higher * reach;
}

void Scatter::reset(double signal) { variances_ = signal * Exposure(0.03, 0.003, 0.003); }

double Scatter::cautious_variance(const Exposure& exposure) const {
  constexpr double caution = 16;
  return variance(exposure) + (caution - 1) * variances_[2] * exposure[2];
}

void Scatter::observe(const Exposure& exposure, double z_squared, double expected, double weight) {
  const Exposure share = weight * variances_ * exposure / expected;
  seen_ += share * std::min(z_squared, outlier_z_squared);
  expected_ += share;
}

void Scatter::update(double least_noise) {
  // Without evidence a variance stays put, but for misfit, which creeps up until it is ruled out:
  // once it has been mistaken for noise, a multiplicative step could never bring it back.
  constexpr double inertia = 0.5;
  variances_ *= (seen_ + inertia * Exposure(1, 1, 1.3)) / (expected_ + inertia);
  variances_[0] = std::max(variances_[0], least_noise);
  variances_ = variances_.max(1e-12 * variances_[0]).min(1e120);
  seen_ = expected_ = Exposure::Zero();
}

}  // namespace dither::detail
