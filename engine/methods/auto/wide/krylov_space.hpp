#pragma once

#include "engine/methods/auto/wide/fences.hpp"
#include "engine/numerics/dense.hpp"
#include "engine/numerics/snapshot.hpp"

namespace dither::detail {

/// The true curvature within a growing space of directions, by Lanczos's method. Near the optimum
/// the moves are too short for secants to show through the noise, so each direction is measured on
/// purpose, by a round that is offset along it. Moves within the space change the slope by a known
/// amount, so that its readings can go on being averaged.
class KrylovSpace {
 public:
  KrylovSpace(Index size, Index most_directions);

  [[nodiscard]] bool has_room() const { return directions_.cols() > 0; }
  void clear() { count_ = 0; }

  /// What is new in the step `slope` / `stiffness`, with no entry above 1. It is just long enough
  /// for a response whose entries have the noise `noise_sd`, since a real loss is no quadratic.
  const Vector& next_offset(const Eigen::ArrayXd& slope, const Eigen::ArrayXd& stiffness,
                            double noise_sd);

  /// An `offset` changed the slope by `change`, each entry of which has the variance `noise`.
  /// Returns false if that belies the earlier directions, which are then dropped.
  bool observe(const Vector& offset, const Vector& change, double noise);

  /// As Secants::solve.
  bool solve(const Vector& centre, const Eigen::ArrayXd& slope, const Fences& fences,
             double longest);
  [[nodiscard]] const Vector& move() const { return move_; }
  [[nodiscard]] const Vector& slope_change() const { return slope_change_; }
  [[nodiscard]] double doubt() const { return doubt_; }

  void persist(Snapshot& kept) {
    kept(directions_, responses_, curvature_, doubts_, move_, slope_change_, doubt_, count_);
  }

 private:
  void keep_flattest_half();

  Eigen::MatrixXd directions_, responses_;  ///< Orthonormal columns, and the Hessian times them.
  Eigen::MatrixXd curvature_;               ///< Within the space.
  Vector doubts_;                           ///< The variance of each entry of a response.
  Vector move_, slope_change_;
  double doubt_ = 0;
  Index count_ = 0;
};

}  // namespace dither::detail
