#pragma once

#include <array>
#include <bitset>
#include <vector>

#include "engine/methods/auto/surrogate/coupling.hpp"
#include "engine/methods/auto/surrogate/prior.hpp"
#include "engine/methods/auto/surrogate/product_search.hpp"

namespace dither::detail {

/// A robust Bayesian regression of one channel (the loss, or a measured constraint) on the archive.
class Fit {
 public:
  Fit(const Archive& archive, Index size, Index channel, double memory);

  /// Judges each equation by the last model, learns the scatter from that, and fits anew.
  void refit(const Archive& archive, const SmallVector& origin, double now);

  /// Takes in the gap between two readings of one pair, scaled to the variance of one reading.
  /// Returns whether it is too large to be noise.
  bool observe_repeat(double squared_gap);

  /// The variance of the model's value, or of its curvature along `direction` over that length.
  [[nodiscard]] double value_variance(const SmallVector& z);
  [[nodiscard]] double curvature_variance(const SmallVector& z, const SmallVector& direction);
  [[nodiscard]] SmallMatrix gradient_covariance(const SmallVector& z);

  /// Whether the model is lower at `to` than at `from` beyond its own doubt.
  [[nodiscard]] bool surely_falls(const SmallVector& from, const SmallVector& to);
  /// A bit for each parameter that appears in some term that stands out from the noise.
  [[nodiscard]] std::bitset<most_modelled> effective_parameters() const;

  /// The loss's level, which the fit leaves free, from the latest readings.
  [[nodiscard]] double level(const Archive& archive, double now);
  [[nodiscard]] std::uint64_t outliers() const;

  [[nodiscard]] const Coupling& coupling() const { return coupling_; }
  [[nodiscard]] bool has_signal() const { return has_signal_; }
  [[nodiscard]] const VarianceComponents& components(Kind kind) const {
    return variances_of_[kind];
  }
  [[nodiscard]] const Eigen::MatrixXd& covariance() const { return covariance_; }
  [[nodiscard]] double variance_of(VectorIn row);

  Polynomial model;

 private:
  /// What is remembered of an archive entry, by kind of equation.
  struct Diagnostics {
    std::uint64_t serial = 0;
    std::array<double, 2> trust{1, 1};
    std::array<bool, 2> spike{};
    std::array<double, 2> fitted_weight{};  ///< 0 if the model has not seen it.
  };

  Diagnostics& diagnostics(std::uint64_t serial);
  void measure_signal(const Archive& archive);
  void weigh(Equations::Equation& equation);
  void assess(const Archive& archive, double now);
  void assess(const Archive& archive, const Equations::Equation& equation, double level_weight);
  void accumulate(const Archive& archive, double now);
  void solve();

  Index channel_;
  Equations equations_;
  Prior prior_;
  ProductSearch products_;
  Coupling coupling_;
  std::array<VarianceComponents, 2> variances_of_;
  std::vector<Diagnostics> diagnostics_;
  Eigen::MatrixXd gram_, inverse_factor_, covariance_;
  Vector moments_, precision_, work_, combination_;
  double least_noise_ = 0;
  double squared_level_ = 0;
  double widest_signal_ = 0;  ///< The first pairs' mean square half-difference.
  std::uint64_t past_outliers_ = 0;
  bool has_signal_ = false;
};

}  // namespace dither::detail
