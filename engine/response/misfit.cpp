#include "engine/response/misfit.hpp"

#include <algorithm>

namespace dither::detail {

double revise_variance(double variance, double found, double expected, double guess) {
  constexpr double width = 3;      // Of the prior, in natural logarithms.
  constexpr double inertia = 0.3;  // In degrees of freedom: one lucky reading must not end it.
  if (!(guess > 0)) guess = square(tiny);
  if (!(variance > 0)) return guess;
  const double pull = 2 * (portable_log(guess) - portable_log(variance)) / square(width);
  return variance * (found + inertia + std::max(pull, 0.0)) /
         (expected + inertia + std::max(-pull, 0.0));
}

// A half difference has only the part of each order that is odd in the half.
Eigen::MatrixXd Misfit::shapes(const Eigen::ArrayXd& middle, const Eigen::ArrayXd& half,
                               Eigen::Index columns) {
  const Eigen::Index pairs = middle.size();
  Eigen::MatrixXd all = Eigen::MatrixXd::Zero(2 * pairs, columns);
  const auto means = [&](Cause cause) { return all.col(cause).head(pairs).array(); };
  const auto differences = [&](Cause cause) { return all.col(cause).tail(pairs).array(); };
  all.col(noise).setConstant(0.5);
  means(shared_noise) = 1;
  differences(first_order) = means(first_order) = middle + half;
  means(second_order) = means(first_order).square();
  means(third_order) = means(first_order) * means(second_order);
  differences(second_order) = 4 * middle * half;
  differences(third_order) = half * (3 * middle + half).square();
  return all;
}

}  // namespace dither::detail
