#pragma once

#include "engine/numerics/snapshot.hpp"
#include "engine/problem/space.hpp"

namespace dither::detail {

/// A Kalman filter for each parameter, on its slope and its skew: the coefficient of its cube.
/// A round reads slope + skew * spread, where spread grows with the square of the pairs' width.
/// The skews stay at 0, and cost nothing, until rounds of different widths keep disagreeing.
class SlopeFilter {
 public:
  using Array = Eigen::ArrayXd;

  explicit SlopeFilter(Index size);

  /// The mean variance of a round's prediction, times each parameter's `weight`.
  [[nodiscard]] double doubt(const Array& spread, const Array& weight) const;

  /// Makes room for skews if the evidence so far asks for it. `scatter` / `weight` is the variance
  /// of an innovation without them.
  void look_for_skew(const Array& innovation, const Array& spread, const Array& weight,
                     double scatter);

  /// `noise` / `weight` is the variance of a reading.
  void correct(const Array& innovation, const Array& spread, const Array& weight, double noise);

  /// How much a round of this spread, read with variance `noise`, would lower the slopes' variance.
  [[nodiscard]] double worth(double spread, double noise) const;

  /// Takes in the skew's share of a move.
  void move(const Vector& step);

  /// For skews that may be no more than coupling. The slopes take them in, as a `spread` reads
  /// them.
  void forget_skew(double spread);

  Array slope, slope_variance, skew;

  void persist(Snapshot& kept) {
    kept(slope, slope_variance, skew, skew_variance_, covariance_, slope_share_, skew_share_,
         evidence_, information_, gain_, work_, agreement_, agreement_variance_);
  }

 private:
  void drop_evidence();

  Array skew_variance_, covariance_;
  Array slope_share_, skew_share_;  ///< How much of a skew that was not expected each has absorbed.
  Array evidence_, information_;    ///< Sums over the rounds, for such a skew.
  Array gain_, work_;
  double agreement_ = 0, agreement_variance_ = 0;
};

}  // namespace dither::detail
