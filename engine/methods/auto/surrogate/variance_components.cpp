#include "engine/methods/auto/surrogate/variance_components.hpp"

#include <algorithm>

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {

PairLoadings::PairLoadings(const Basis& basis, const SmallVector& plus, const SmallVector& minus,
                           double count)
    : PairLoadings(basis, (plus + minus).squaredNorm() / (4 * static_cast<double>(plus.size())),
                   (plus - minus).squaredNorm() / (4 * static_cast<double>(plus.size())), count) {}

PairLoadings::PairLoadings(const Basis& basis, double middle, double half, double count) {
  const double reach = middle + half;
  const double higher = square(reach) * (basis.missing_degree() == 4 ? reach : 1.0);
  const double products = basis.chooses_products() ? 1.0 : 0.0;
  difference << 1 / count, products * middle * half, higher * half;
  mean << 1 / count, products * square(reach), higher * reach;
}

void VarianceComponents::reset(double signal) {
  variances_ = signal * Loadings(0.03, 0.003, 0.003);
}

double VarianceComponents::cautious_variance(const Loadings& loadings) const {
  constexpr double caution = 16;
  return variance(loadings) + (caution - 1) * variances_[2] * loadings[2];
}

void VarianceComponents::observe(const Loadings& loadings, double z_squared, double expected,
                                 double weight) {
  const Loadings share = weight * variances_ * loadings / expected;
  seen_ += share * std::min(z_squared, outlier_z_squared);
  expected_ += share;
}

void VarianceComponents::update(double least_noise) {
  // Without evidence a variance stays put, but for misfit, which creeps up until it is ruled out:
  // once it has been mistaken for noise, a multiplicative step could never bring it back.
  constexpr double inertia = 0.5;
  variances_ *= (seen_ + inertia * Loadings(1, 1, 1.3)) / (expected_ + inertia);
  variances_[0] = std::max(variances_[0], least_noise);
  variances_ = variances_.max(1e-12 * variances_[0]).min(1e120);
  seen_ = expected_ = Loadings::Zero();
}

}  // namespace dither::detail
