#pragma once

#include <Eigen/Core>

#include "engine/methods/auto/surrogate/basis.hpp"

namespace dither::detail {

/// How much of each source of scatter one equation is exposed to: noise, products that the basis
/// left out, and higher orders. The last two grow with the distance from the model's origin.
using Loadings = Eigen::Array3d;

struct PairLoadings {
  /// The points are relative to the model's origin.
  PairLoadings(const Basis& basis, const SmallVector& plus, const SmallVector& minus, double count);
  /// `middle` and `half` are the mean squares of the pair's centre and half-distance.
  PairLoadings(const Basis& basis, double middle, double half, double count);

  Loadings difference, mean;
};

/// The variance of each source, learnt from residuals by multiplicative likelihood steps.
class VarianceComponents {
 public:
  /// A first guess from the mean square of the half-differences.
  void reset(double signal);

  [[nodiscard]] double noise() const { return variances_[0]; }
  [[nodiscard]] double misfit(const Loadings& loadings) const {
    return (variances_ * loadings).tail<2>().sum();
  }
  [[nodiscard]] double variance(const Loadings& loadings) const {
    return (variances_ * loadings).sum();
  }
  /// Misfit is systematic and does not average away as noise does, so weights overstate it.
  [[nodiscard]] double cautious_variance(const Loadings& loadings) const;

  /// Takes in a prediction error of `z_squared` times its expected variance, `expected`.
  void observe(const Loadings& loadings, double z_squared, double expected, double weight);
  void update(double least_noise);

 private:
  Loadings variances_ = Loadings::Ones();
  Loadings seen_ = Loadings::Zero();
  Loadings expected_ = Loadings::Zero();
};

/// Beyond this many squared standard deviations a residual starts to count as an outlier.
inline constexpr double outlier_z_squared = 16;

}  // namespace dither::detail
