#pragma once

#include "engine/methods/auto/design/caution.hpp"
#include "engine/methods/auto/model/models.hpp"
#include "engine/numerics/random.hpp"
#include "engine/numerics/snapshot.hpp"
#include "engine/problem/placement.hpp"

namespace dither::detail {

/// Chooses pairs: of a few random candidates, the one that most reduces the estimate's variance.
/// That one rule aims pairs along the constraints and the flat directions, keeps them on an
/// active bound, and spreads them just enough to tell a slope from a third derivative.
class Design {
 public:
  Design(const SharedProblem& problem, const Region& region, const Basis& basis);

  /// Begins a round in `region`, in which each pair will be measured about `repeats` times.
  /// `response` maps an error in the gradient to that in the estimate, both in radii.
  void begin(Fit& loss, const Region& region, const Eigen::MatrixXd& response, double repeats);

  [[nodiscard]] bool allows(const Pair& pair) { return placement_.allows(pair); }

  /// Writes the next pair's settings to `pair`, and the same in steps to `entry`.
  /// The plus side of a `check` is the centre.
  void choose(Models& models, const Caution& caution, bool check, Random& random, Pair& pair,
              Entry& entry);

  // Not kept: candidate_, in_steps_, work_, shift_, problem_.
  void persist(Snapshot& kept) {
    kept(placement_, region_, widest_half_, response_, covariance_, influence_, rows_, variances_,
         level_row_, centre_value_, repeats_, chosen_);
  }

 private:
  [[nodiscard]] SmallVector draw_direction(Random& random, bool aimed) const;
  void draw(Random& random, bool aimed);
  void draw_anywhere(Random& random);
  void draw_check(Models& models, Random& random, bool aimed);
  void place(const SmallVector& middle, SmallVector half);
  void confine(Models& models, const Caution& caution);
  void load(const Fit& loss, const Entry& entry);
  [[nodiscard]] double gain(Kind kind);
  void commit(Kind kind);

  SharedProblem problem_;
  Placement placement_;
  Pair candidate_;
  Entry in_steps_;
  Region region_;
  SmallVector widest_half_;
  Eigen::MatrixXd response_;
  Eigen::MatrixXd covariance_;  ///< Of the coefficients, once the pairs chosen so far are measured.
  Eigen::MatrixXd influence_;   ///< The covariance between the estimate and the coefficients.
  Eigen::MatrixX2d rows_;
  Eigen::Array2d variances_ = Eigen::Array2d::Ones();
  Vector level_row_, work_;
  SmallVector shift_;
  double centre_value_ = 0;
  double repeats_ = 1;
  double chosen_ = 0;
};

}  // namespace dither::detail
