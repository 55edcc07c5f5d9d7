#pragma once

#include "engine/numerics/snapshot.hpp"
#include "engine/problem/space.hpp"

namespace dither::detail {

/// The diagonal of a Hessian, from how the mean of a pair rises with its width. Pairs are taken two
/// at a time, so that a level that drifts cancels. Each parameter's curvature is shrunk towards
/// their mean by as much as their spread could be chance.
class CurvatureEstimate {
 public:
  using Array = Eigen::ArrayXd;

  explicit CurvatureEstimate(Index size);

  /// Begins from curvatures that are known roughly.
  void assume(const Vector& diagonal);

  /// From one pair to the next the mean rose by `rise`, whose noise has the variance `noise`, and
  /// half of each parameter's squared distance from the centre rose by `widening`.
  void observe(const Array& widening, double rise, double noise);

  /// The centre has moved by this mean square, in steps, so the curvature may be another.
  void fade(double moved);
  /// The level has jumped, so all that is left is the curvature's order of magnitude.
  void reopen(double jump);

  [[nodiscard]] double mean() const { return mean_; }
  /// The standard deviation of the mean; huge before any reading.
  [[nodiscard]] double doubt() const;
  [[nodiscard]] bool is_doubtful() const { return doubt() > mean_ / 4; }
  /// Each parameter's share, with a mean of 1.
  [[nodiscard]] const Array& shape() const { return shape_; }

  void persist(Snapshot& kept) {
    kept(shape_, moments_, information_, mean_, mean_information_, scatter_, count_);
  }

 private:
  void reshape();

  Array shape_, moments_, information_;
  double mean_ = 0, mean_information_ = 0;
  double scatter_ = 0, count_ = 0;
};

}  // namespace dither::detail
