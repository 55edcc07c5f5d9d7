#pragma once

#include "engine/numerics/snapshot.hpp"
#include "engine/problem/space.hpp"

namespace dither::detail {

/// Follows a drifting vector from one projection of it at a time, without knowing how fast it
/// drifts. Each rung of a ladder is a Kalman filter that assumes one rate of random walk, with or
/// without a steady ramp, and the rungs are blended by how well they predict (Blom and Bar-Shalom's
/// interacting multiple models).
///
/// The projections come in blocks that are orthogonal and read every entry equally well, so a
/// rung's covariance is a few numbers. Variances are in units of the noise of one block's reading.
class FilterBank {
 public:
  FilterBank(Index size, std::size_t block);

  /// `reading` is `row` times the vector, plus noise of variance `noise`. `direction` is `row` over
  /// the square of each entry's usual size in a row.
  void observe(const Vector& row, const Vector& direction, double reading, double noise);
  /// Lets the time of one reading pass.
  void advance();
  /// A change that is known.
  void shift(const Vector& change);

  /// The rows have become so many times more telling.
  void rescale(double information);
  /// The vector may have jumped, so that its error now has at least this variance.
  void reopen(double variance);
  void forget_ramp();
  /// Stops learning the drift, and forgets over so many readings from now on.
  void fix_memory(double readings);

  [[nodiscard]] const Vector& estimate() const { return estimate_; }
  /// Of the estimate's error, as the block began. It goes by the gain, since a mean of the rungs'
  /// variances would be ruled by the top ones, however unlikely.
  [[nodiscard]] double variance() const { return gain() / (1 - gain()); }
  /// The share of an error that a block removes.
  [[nodiscard]] double gain() const { return gain_; }
  /// The steady change over a block.
  [[nodiscard]] const Vector& ramp() const { return ramp_; }

  void persist(Snapshot& kept) {
    kept(states_, ramps_, estimate_, ramp_, walk_rates_, ramp_rates_, variances_, covariances_,
         ramp_variances_, weights_, inherited_, block_, in_block_, gain_, has_ramps_);
  }

 private:
  static constexpr int walks = 21;  ///< Rungs with a random walk alone. They come first.
  static constexpr int ramps = 11;
  using Rungs = Eigen::Array<double, walks + ramps, 1>;

  void end_block();
  void mix();
  void update_gain();

  Eigen::Matrix<double, Eigen::Dynamic, walks + ramps> states_;
  Eigen::Matrix<double, Eigen::Dynamic, ramps> ramps_;
  Vector estimate_, ramp_;
  Rungs walk_rates_, ramp_rates_;  ///< The variance that a block adds.
  Rungs variances_, covariances_, ramp_variances_;
  Eigen::Matrix<double, walks + ramps, 1> weights_;
  Rungs inherited_;  ///< The share of a weight that has switched from other rungs in this block.
  double block_, in_block_ = 0, gain_ = 0;
  bool has_ramps_ = true;
};

}  // namespace dither::detail
