#pragma once

#include <bitset>

#include "engine/methods/auto/model/basis.hpp"
#include "engine/numerics/snapshot.hpp"

namespace dither::detail {

/// A polynomial with the covariance of its coefficients, and what follows from the two.
class Posterior {
 public:
  Posterior(Index size, Terms terms);

  /// Solves the normal equations, whose lower triangle is `gram`. That is overwritten.
  void solve(Eigen::Ref<Eigen::MatrixXd> gram, VectorIn moments);

  [[nodiscard]] const Eigen::MatrixXd& covariance() const { return covariance_; }
  [[nodiscard]] double variance_of(VectorIn row);
  [[nodiscard]] double value_variance(const SmallVector& z);
  /// Of the value at `to` less that at `from`.
  [[nodiscard]] double change_variance(const SmallVector& from, const SmallVector& to);
  [[nodiscard]] SmallMatrix gradient_covariance(const SmallVector& z);

  /// How far the mean of the values at `z` ± `arm` lies above that at `z`.
  [[nodiscard]] double rise(const SmallVector& z, const SmallVector& arm);
  [[nodiscard]] double rise_variance(const SmallVector& z, const SmallVector& arm);

  /// A bit for each parameter that appears in some term that stands out from the noise, or whose
  /// move from `z` to `low` or to `high` changes the loss beyond doubt.
  [[nodiscard]] std::bitset<most_modelled> effective_parameters(const SmallVector& z,
                                                                const SmallVector& low,
                                                                const SmallVector& high);

  Polynomial model;

  // Not kept: work_, combination_.
  void persist(Snapshot& kept) { kept(model, covariance_); }

 private:
  Eigen::MatrixXd covariance_;
  Vector work_, combination_;
};

}  // namespace dither::detail
