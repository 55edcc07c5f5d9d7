#pragma once

#include "engine/methods/auto/domain/domain.hpp"
#include "engine/numerics/dense.hpp"

namespace dither::detail {

/// Coordinates in which the region is the unit ball, and the quantity's contours are nearly round.
struct Frame {
  explicit Frame(Index size);

  /// `least` has the least offset that each parameter can take.
  void cover(const Region& region, const Vector& least);
  /// Leans towards a curvature with these `axes`, in the frame's own coordinates, and `sizes`.
  void reshape(const SmallMatrix& axes, const SmallVector& sizes);

  [[nodiscard]] SmallVector to_ball(VectorIn z) const {
    return inward.lazyProduct(SmallVector(z - centre));
  }

  SmallVector centre;
  double radius = 1;
  SmallMatrix inward, outward;     ///< From steps to the ball, and back.
  SmallVector scales;              ///< The same as `inward`, for one parameter at a time.
  SmallMatrix root, inverse_root;  ///< Of the metric, whose determinant is 1.

  void persist(Snapshot& kept) {
    kept(centre, radius, inward, outward, scales, root, inverse_root);
  }
};

/// The parts of a quantity's shape, each with a variance of its own. For two points u and v of the
/// frame, with s = u'v, their covariances are:
enum Shape : std::uint8_t {
  plane,             ///< s
  bowl,              ///< |u|²|v|²
  any_square,        ///< s²
  separate_squares,  ///< Σ u_i² v_i²
  lopsided_bowl,     ///< s |u|²|v|²
  any_cube,          ///< s³
  separate_cubes,    ///< Σ u_i³ v_i³
  steepening_bowl,   ///< |u|⁴|v|⁴
  any_fourth,        ///< s⁴
  separate_fourths,  ///< Σ u_i⁴ v_i⁴
  // With k(u, v) = 1 / (1 + |u - v|² / length²), the even part (k(u, v) + k(u, -v)) / 2 and the odd
  // part. Only an odd part can bias a pair that is centred.
  short_even,
  short_odd,
  long_even,
  long_odd,
  shapes
};

using ShapeVariances = Eigen::Matrix<double, shapes, 1>;

/// A value, a slope and a curvature at one point, in steps.
struct Expansion {
  double value;
  SmallVector slope;
  SmallMatrix curvature;
};

/// A list of points, and their covariances with any other.
class Kernel {
 public:
  Kernel(Index size, Index capacity);

  /// The power of the radius by which each part grows.
  static const ShapeVariances& degrees();
  /// 1 / length², of an even part.
  static double sharpness_of(Shape ripples);

  void set(Index row, const Frame& frame, VectorIn z);
  [[nodiscard]] auto squared_norms(Index count) const { return norms_.head(count).array(); }

  /// Fills a column of `terms` for each shape, with a row for each point from `first` on.
  void covariances(const Kernel& other, Index point, Index first, MatrixOut terms) const;

  /// Of the sum of `weights` times the covariances with `z`.
  Expansion expand(const Frame& frame, VectorIn z, const ShapeVariances& variances,
                   VectorIn weights, MatrixOut scratch) const;

  void persist(Snapshot& kept) { kept(features_, norms_); }

 private:
  [[nodiscard]] auto block(Index which, Index first, Index count) const {
    const Index size = features_.cols() / 4;
    return features_.block(first, which * size, count, size);
  }

  Eigen::MatrixXd features_;  ///< A row for each point: u, and three powers of its own.
  Vector norms_;
};

}  // namespace dither::detail
