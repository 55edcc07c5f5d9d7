#pragma once

#include <Eigen/Core>
#include <optional>

#include "dither/study.hpp"

namespace dither {

/// The loss near its constrained minimum, in the parameters' own units.
struct LocalModel {
  LocalModel(Vector at, Vector slope, Eigen::MatrixXd curvature, double noise)
      : optimum(std::move(at)),
        gradient(std::move(slope)),
        hessian(std::move(curvature)),
        noise_sd(noise) {}

  Vector optimum;
  Vector gradient;
  Eigen::MatrixXd hessian;
  double noise_sd;
};

struct Prediction {
  double beta = 0.0;              ///< The error falls as n^(-beta / 2).
  Eigen::Index penalty_rank = 0;  ///< The rank of H_p: the number of active constraints.
  /// Proposition 1's covariance of n^(beta / 2) times the error. Unset if H_p is singular or the
  /// gains break the proposition's conditions. It is exact for eta = 0; a growing penalty makes the
  /// real one smaller by n^(2 eta).
  std::optional<Eigen::MatrixXd> limit_covariance;
  /// The covariance of the last iterate, from the linearised recursion. It holds at any rank.
  Eigen::MatrixXd covariance;
};

/// Predicts the accuracy of a `spsa` study that has its gains given, a smooth penalty, known
/// constraints and linear scales. Throws Error for any other.
[[nodiscard]] Prediction predict(const Study& study, const LocalModel& model);

}  // namespace dither
