#pragma once

#include <array>

#include "engine/methods/auto/surrogate/basis.hpp"

namespace dither::detail {

/// How large each coefficient is expected to be, learnt from the fit itself. A family that the
/// loss does not have shrinks to nothing and costs no accuracy; one large term can stand alone.
class Prior {
 public:
  explicit Prior(Index terms) : variances_(Vector::Ones(terms)) {}

  /// `signal` is the mean square of the half-differences.
  void reset(const Basis& basis, double signal);
  /// `precision` is what the readings alone say of each term: the diagonal of their Gram matrix.
  void update(const Polynomial& model, const Eigen::MatrixXd& covariance, const Vector& precision,
              double noise);
  /// Gives term `k`, which has a new meaning, room to be as large as `variance`.
  void renew(const Basis& basis, Index k, double variance);

  [[nodiscard]] const Vector& variances() const { return variances_; }

 private:
  void update_families(const Polynomial& model, const Eigen::MatrixXd& covariance,
                       const Vector& precision);
  void continue_series(const Polynomial& model, const Eigen::MatrixXd& covariance, Index fifth);
  double& family(Family which) { return families_[static_cast<std::size_t>(which)]; }

  std::array<double, family_count> families_{};
  Vector variances_;
};

}  // namespace dither::detail
