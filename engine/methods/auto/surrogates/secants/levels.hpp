#pragma once

#include "engine/numerics/statistics.hpp"

namespace dither::detail {

/// Follows the means of pairs by a Kalman filter with two states. A pair whose half is h has the
/// mean  level + bend |h|² / 2,  where the bend is the mean of the curvatures along the axes.
class Levels {
 public:
  /// How far a pair's `mean` is from what is expected, and the variance of that.
  [[nodiscard]] Estimate surprise(double mean, double extent) const;
  /// `extent` is |h|². With `wanders`, older pairs soon cease to count towards the level.
  void observe(double mean, double extent, bool wanders);
  /// The two sides of a check differ by twice this.
  void observe_repeat(double half_difference);

  /// The level is now that of another place, which is expected to be higher by `change`.
  void relocate(Estimate change, double distance);
  void forget() { level = bend = {0, unknown}, covariance_ = 0; }
  /// An optimum that drifts keeps its shape however far it goes, but not if its depth changes.
  void review_shape(std::ptrdiff_t size);
  void doubt_level(double variance) { level.variance += variance; }

  /// The variance of one reading; and that of a probe's mean, in which coupling shows too.
  [[nodiscard]] double noise() const { return noise_; }
  [[nodiscard]] double scatter() const;
  [[nodiscard]] double repeats() const { return repeat_count_; }
  [[nodiscard]] bool knows_scatter() const;
  [[nodiscard]] bool knows_bend() const { return knows_scatter() && bend.variance < unknown; }

  Estimate level{0, unknown}, bend{0, unknown};
  double least_noise = 0;

 private:
  static constexpr double unknown = 1e120;

  Latest<32> repeats_;
  Latest<16> misses_;
  double covariance_ = 0, noise_ = 0, last_miss_ = 0, reviewed_level_ = 0;
  double repeat_count_ = 0, repeats_here_ = 0;
};

}  // namespace dither::detail
