#pragma once

#include "engine/methods/auto/surrogate/fit.hpp"
#include "engine/numerics/random.hpp"
#include "engine/problem/placement.hpp"

namespace dither::detail {

/// Chooses pairs: of a few random candidates, the one that most reduces the estimate's variance.
/// That one rule aims pairs along the constraints and the flat directions, keeps them on an
/// active bound, and spreads them just enough to tell a slope from a third derivative.
class Design {
 public:
  Design(const SharedProblem& problem, const Basis& basis);

  /// Begins a round around `centre`, in which each pair will be measured about `repeats` times.
  void begin(Fit& loss, const SmallVector& centre, const Eigen::MatrixXd& response, double radius,
             double repeats);

  /// Writes the next pair's settings to `pair`, and the same in steps to `entry`.
  void choose(const Fit& loss, Random& random, Pair& pair, Entry& entry);

 private:
  void draw(Random& random, bool aimed, double scale);
  [[nodiscard]] SmallVector draw_direction(Random& random, bool aimed) const;
  void load(const Fit& loss, const Entry& entry);
  [[nodiscard]] double gain(Kind kind);
  void commit(Kind kind);

  SharedProblem problem_;
  Placement placement_;
  Pair candidate_;
  Entry in_steps_;
  SmallVector centre_;
  Eigen::MatrixXd response_;
  Eigen::MatrixXd covariance_;  ///< Of the coefficients, once the pairs chosen so far are measured.
  Eigen::MatrixXd influence_;   ///< The covariance between the estimate and the coefficients.
  Eigen::MatrixX2d rows_;
  Eigen::Array2d variances_ = Eigen::Array2d::Ones();
  Vector level_row_, work_;
  SmallVector shift_;
  double radius_ = 1;
  double repeats_ = 1;
  double chosen_ = 0;
};

}  // namespace dither::detail
