#pragma once

#include "engine/numerics/dense.hpp"
#include "engine/numerics/snapshot.hpp"
#include "engine/problem/space.hpp"

namespace dither::detail {

/// Up to this many parameters the model has every product of two, so the region can be turned.
inline constexpr Index most_for_rotation = 16;

/// A probe lies up to one radius from its pair's middle, and that up to one from the centre, so
/// its mean square coordinate is seldom above this.
inline constexpr double sampled_reach = 2.5;

/// The design region: z = centre + axes t, for t in the cube [-1, 1]. Lengths in t are in radii.
/// The axes are symmetric, so with equal radii t is just z rescaled.
class Region {
 public:
  Region(const SmallVector& at, double radius);

  [[nodiscard]] bool rotates() const { return centre.size() <= most_for_rotation; }
  [[nodiscard]] const Eigen::MatrixXd& axes() const { return axes_; }
  [[nodiscard]] const Eigen::MatrixXd& inverse() const { return inverse_; }
  /// Each parameter's root-mean-square extent, in steps.
  [[nodiscard]] const SmallVector& widths() const { return widths_; }
  /// The geometric mean of the radii, in steps.
  [[nodiscard]] double radius() const { return radius_; }

  [[nodiscard]] SmallVector to_steps(const SmallVector& t) const { return apply(axes_, t); }
  [[nodiscard]] SmallVector to_radii(const SmallVector& move) const {
    return apply(inverse_, move);
  }
  /// A Hessian, or a gradient's covariance, in t; and back.
  [[nodiscard]] SmallMatrix whiten(const SmallMatrix& form) const { return sandwich(axes_, form); }
  [[nodiscard]] SmallMatrix unwhiten(const SmallMatrix& form) const {
    return sandwich(inverse_, form);
  }

  /// The mean square coordinate of the setting `z`.
  [[nodiscard]] double reach(const SmallVector& z) const {
    return to_radii(z - centre).squaredNorm() / static_cast<double>(z.size());
  }
  /// The largest coordinate of a move.
  [[nodiscard]] double length(const SmallVector& move) const {
    return to_radii(move).cwiseAbs().maxCoeff();
  }

  /// Stretches it along orthonormal `directions` of t, then keeps it within the limits, in steps.
  void stretch(const SmallMatrix& directions, const SmallVector& factors,
               const SmallVector& narrowest, const SmallVector& widest);

  SmallVector centre;

  void persist(Snapshot& kept) { kept(centre, axes_, inverse_, widths_, radius_); }

 private:
  [[nodiscard]] SmallVector apply(const Eigen::MatrixXd& map, const SmallVector& v) const;
  [[nodiscard]] SmallMatrix sandwich(const Eigen::MatrixXd& map, const SmallMatrix& form) const;
  void set_radii(const SmallVector& radii);

  Eigen::MatrixXd axes_, inverse_;
  SmallVector widths_;
  double radius_;
};

}  // namespace dither::detail
