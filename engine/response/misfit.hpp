#pragma once

#include <Eigen/Core>

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {

/// One of MacKay's steps towards the variance with the most evidence. `found` is what the readings
/// leave to it, and `expected` is what they would if it were right. Its prior is log-normal and
/// wide, about `guess`.
double revise_variance(double variance, double found, double expected, double guess);

/// Why a reading differs from its polynomial: noise, and the terms that the polynomial lacks, which
/// grow with the distance from its origin. Each cause has a variance, which is learnt.
///
/// A pair makes two rows, its mean and its half difference, since noise that both sides share is in
/// the first alone.
struct Misfit {
  enum Cause : std::uint8_t {
    noise,
    shared_noise,
    first_order,  ///< A kink, a slope that was not found, or noise that grows with the signal.
    second_order,
    third_order,
    strange_context,
    adrift,  ///< The context is missing, or the plant has jumped since.
    wander,  ///< Of the level, as a random walk.
    swerve   ///< Of a steady drift.
  };
  static constexpr Eigen::Index causes = 9;
  static constexpr Eigen::Index still_causes = strange_context;  ///< With no context or time.
  using Variances = Eigen::Matrix<double, causes, 1>;

  /// What each cause's variance is multiplied by: a row for each mean, and then for each half
  /// difference. `middle` and `half` are each pair's mean squares, in steps. Only the
  /// `still_causes` are filled in.
  static Eigen::MatrixXd shapes(const Eigen::ArrayXd& middle, const Eigen::ArrayXd& half,
                                Eigen::Index columns);

  /// Of a reading's mean, at a mean square distance.
  [[nodiscard]] double remainder(double distance) const {
    return distance * (variances[first_order] +
                       distance * (variances[second_order] + distance * variances[third_order]));
  }
  [[nodiscard]] double of_one_reading() const { return variances[noise] + variances[shared_noise]; }

  Variances variances = Variances::Zero();

  void persist(auto& kept) { kept(variances); }
};

}  // namespace dither::detail
