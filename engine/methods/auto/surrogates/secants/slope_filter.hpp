#pragma once

#include "engine/methods/auto/surrogates/surrogate.hpp"

namespace dither::detail {

/// Follows a slope that drifts, from one pair at a time, without knowing how fast it drifts.
///
/// Each rung of a ladder is a steady Kalman filter with its own gain, for a random walk with or
/// without a ramp. They are blended by how well they predict, and one that falls behind begins
/// again from the blend (Blom and Bar-Shalom's interacting multiple models).
class SlopeFilter {
 public:
  /// A `lap` of pairs reads every entry once. `memory` is in pairs, and infinite if it is to be
  /// learnt.
  SlopeFilter(Index size, double lap, double memory);

  /// Begins from a `slope` at `origin`, which a first lap will replace unless it `is_known`.
  void begin(bool is_known);
  /// Moves the origin. Returns the rise in the quantity.
  double move_to(const Vector& place);
  /// `miss` is the half-difference of a pair around the origin, less what the slope predicts.
  void observe(const Vector& half, double miss);

  /// The share of an error that one lap removes.
  [[nodiscard]] double gain() const { return weights_.dot(gains_.matrix()); }
  /// The half-width at which probes lose least, if a pair is paid for with this `weight`.
  [[nodiscard]] double best_width(double stiffness, double weight = 1) const;
  /// The mean square of the misses.
  [[nodiscard]] double innovation() const { return innovation_; }

  Vector origin, slope;
  double curvature = 0;  ///< The same for all parameters, which is best if they drift alike.

  // Not kept: gains_, ramp_gains_, lap_, direction_.
  void persist(Snapshot& kept) {
    kept(origin, slope, curvature, departures_, ramps_, mean_square_, weights_, inherited_,
         innovation_, travel_, count_);
  }

 private:
  static constexpr int walks = 12;  ///< The rungs with no ramp, which come first.
  static constexpr int ramps = 6;
  using Rungs = Eigen::Array<double, walks + ramps, 1>;

  void mix();

  Eigen::MatrixXd departures_;  ///< Of each rung's slope from the blend.
  Eigen::MatrixXd ramps_;       ///< The change in each pair.
  Eigen::ArrayXd mean_square_;  ///< Of the halves.
  Rungs gains_, ramp_gains_;
  Eigen::Matrix<double, walks + ramps, 1> weights_;
  Rungs inherited_;  ///< The share of each weight that has come from other rungs.
  double lap_, innovation_ = 0, count_ = 0;
  double travel_ = 0;  ///< The root mean square of the steady change in the slope over a lap.
  Vector direction_;
};

}  // namespace dither::detail
