#pragma once

#include "engine/numerics/dense.hpp"
#include "engine/numerics/snapshot.hpp"
#include "engine/problem/space.hpp"

namespace dither::detail {

/// A curvature in which the coupling of two parameters depends only on how far apart they are in
/// the list, as for the actuators of a mirror: a banded Toeplitz matrix. It has so few unknowns
/// that a few secants give them all. It is used only while it predicts each new secant.
class Band {
 public:
  explicit Band(Index size);

  /// `change` in the slope came with `move`, and each entry of it has the variance `noise`.
  void observe(const Vector& move, const Vector& change, double noise);
  [[nodiscard]] bool predicts() const { return predicts_; }

  /// Newton's move for this slope, by conjugate gradients.
  void solve(const Eigen::ArrayXd& slope, Vector& move);
  void multiply(const Vector& move, Vector& change) const;
  /// The variance of each entry of the change that it predicts, for each unit of mean square move.
  [[nodiscard]] double doubt() const { return doubt_; }

  void persist(Snapshot& kept) {
    kept(gram_, moments_, lags_, residual_, direction_, response_, doubt_, predicts_);
  }

 private:
  void refit();

  Eigen::MatrixXd gram_;
  SmallVector moments_, lags_;  ///< Entry k is for parameters k apart.
  Vector residual_, direction_, response_;
  double doubt_ = 0;
  bool predicts_ = false;
};

}  // namespace dither::detail
