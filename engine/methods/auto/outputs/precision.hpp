#pragma once

#include "engine/methods/auto/outputs/aim.hpp"

namespace dither::detail {

/// How well the readings place the optimum, near where a prospect has been expanded.
///
/// The optimum moves by the inverse of the merit's curvature times the error in its slope.
class Precision {
 public:
  /// Whether the prospect is small enough for matrices of all parameters against all.
  static bool is_affordable(const Prospect& prospect);

  explicit Precision(Prospect& prospect);

  /// The change in the merit's slope for each unit of a series' value.
  [[nodiscard]] Vector pull(Index series) const;
  /// The variance of the optimum in each parameter; infinite in one that is part of a blind change.
  [[nodiscard]] Vector variances() const;
  /// By how much noise that the outputs share widens the doubt in each parameter.
  [[nodiscard]] Vector widening() const;

  /// root root' is the inverse of the curvature, but for what is blind or held by a bound.
  Eigen::MatrixXd root;
  Eigen::MatrixXd covariance;  ///< Of the merit's slope.
  double regret = 0;           ///< The merit that is to be expected above the least.
  Blindness blindness;
  /// The same changes, in steps: each moves one parameter, and others to make up for it.
  std::vector<Vector> blind_changes;

 private:
  void gather_covariance();
  void eliminate(const Eigen::MatrixXd& stiffness, const Eigen::MatrixXd& curvature);
  void hold(const Vector& change, double stiffness);

  Prospect* prospect_;
  Eigen::MatrixXd pulls_;  ///< A row for each series, if there are formulas.
};

/// By how much noise that the series share widens the doubt in their sum, each times its `force`.
double widening_of_sum(const ResponseModel& model, const Vector& force);

}  // namespace dither::detail
