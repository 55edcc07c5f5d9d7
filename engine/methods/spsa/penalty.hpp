#pragma once

#include "engine/methods/spsa/gains.hpp"
#include "engine/numerics/snapshot.hpp"
#include "engine/problem/constraints.hpp"
#include "engine/search/ledger.hpp"

namespace dither::detail {

/// The penalty's share of an iteration: the weights w_j of equations 11 to 17 and the multipliers.
class PenaltyTerm {
 public:
  PenaltyTerm(const SharedProblem& problem, const Spsa& options);

  /// Evaluates the constraints at `theta`, the point before the step.
  void evaluate(const Vector& theta);

  /// Lowers a calibrated r until no penalty step overshoots its constraint.
  /// `loss_slope` is the typical size of the loss's gradient, in steps.
  void calibrate(Gains& gains, std::uint64_t n, const Vector& theta, double loss_slope);

  /// Sets the weights and then updates the multipliers.
  void weigh(double r);

  /// Adds the sum of w_j dq_j/dx over the known constraints. Returns false if it is empty.
  bool add_gradient(const Vector& theta, Vector& sum);

  /// Half the difference in rP between the pair's sides, for known constraints.
  double half_difference(const Pair& pair, double r);

  /// Half the difference in the sum of w_j q_j between the pair's sides, for measured constraints.
  /// It then takes in their readings: weights that depend on earlier pairs only add no bias.
  double absorb_measured(const Slot& slot);

  [[nodiscard]] const Vector& weights() const { return weights_; }
  [[nodiscard]] const Vector& values() const { return values_; }

  // Not kept: problem_, options_, known_.
  void persist(Snapshot& kept) {
    kept(values_, weights_, multipliers_, earlier_multipliers_, squared_slopes_, readings_seen_);
  }

 private:
  double penalty_at(const Vector& x, double r);

  SharedProblem problem_;
  const Spsa* options_;
  KnownConstraints known_;
  Vector values_, weights_, multipliers_, earlier_multipliers_;
  Vector squared_slopes_;  ///< Of measured constraints, in steps.
  double readings_seen_ = 0;
};

}  // namespace dither::detail
