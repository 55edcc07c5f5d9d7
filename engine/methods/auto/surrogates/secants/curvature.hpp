#pragma once

#include "engine/numerics/dense.hpp"
#include "engine/numerics/snapshot.hpp"
#include "engine/problem/space.hpp"

namespace dither::detail {

/// A positive curvature that is diagonal but for the directions in which it has been measured.
///
/// In coordinates that make the diagonal 1 it is I - Q Q' + Y Y', as after an update of Broyden,
/// Fletcher, Goldfarb and Shanno with several secants at once. Q is a basis of the directions.
class Curvature {
 public:
  Curvature(Index size, Index most_directions);

  /// Forgets all directions.
  void reset(const Vector& positive);
  /// Takes in a direction. `times` must turn a move into its change of slope, in place.
  /// `conjugates` is room for a column for each.
  void add_direction(VectorIn move, const auto& times, Eigen::MatrixXd& conjugates) {
    if (!extend_basis(move)) return;
    images_.col(rank_) = basis_.col(rank_).cwiseQuotient(root_);
    times(images_.col(rank_));
    conjugate(conjugates);
  }

  void times(VectorIn move, VectorOut change);
  /// The largest eigenvalue, over the diagonal, or somewhat more.
  [[nodiscard]] double most_stiffening() const { return most_stiffening_; }
  [[nodiscard]] Index rank() const { return rank_; }

  Vector diagonal;

  // Not kept: scaled_.
  void persist(Snapshot& kept) { kept(diagonal, root_, basis_, images_, rank_, most_stiffening_); }

 private:
  bool extend_basis(VectorIn move);
  void conjugate(MatrixOut conjugates);

  Vector root_;
  Eigen::MatrixXd basis_, images_;
  Index rank_ = 0;
  double most_stiffening_ = 1;
  Vector scaled_;
};

}  // namespace dither::detail
