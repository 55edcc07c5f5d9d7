#pragma once

#include <array>

#include "engine/numerics/dense.hpp"
#include "engine/numerics/snapshot.hpp"
#include "engine/problem/space.hpp"

namespace dither::detail {

/// Minimises p'Wp/2 + g'p subject to a_j'p + q_j <= 0 (or == 0) and a box, by Goldfarb and
/// Idnani's dual method: start at the free minimum and add violated constraints one at a time.
class QuadraticProgram {
 public:
  QuadraticProgram(Index size, Index rows);

  /// Returns false if the constraints contradict each other.
  bool solve(const SmallVector& gradient, const SmallVector& low, const SmallVector& high);

  Eigen::MatrixXd factor;   ///< In: the Cholesky factor of W.
  Eigen::MatrixXd normals;  ///< In: a column for each a_j.
  Vector values;            ///< In: the q_j.
  Eigen::Array<bool, Eigen::Dynamic, 1> equality;
  SmallVector step;
  Vector multipliers;  ///< Those of the rows, then of the box: above 0 at an upper bound.

  // Not kept: low_, high_, basis_, triangle_, active_, count_.
  void persist(Snapshot& kept) { kept(normals, values, multipliers); }

 private:
  struct Active {
    Index index = -1;  ///< A row, or the number of rows plus a coordinate.
    double sign = 0;
    double multiplier = 0;
  };

  [[nodiscard]] double excess(const Active& constraint) const;
  [[nodiscard]] Active most_violated() const;
  bool add(Active entering);
  void drop(Index position);
  /// Splits a constraint's transformed normal into its coordinates in `basis_` and a remainder.
  double decompose(const Active& constraint, SmallVector& along, SmallVector& across) const;
  void append(const Active& constraint, const SmallVector& along, const SmallVector& across);
  Active& active(Index position) { return active_[static_cast<std::size_t>(position)]; }

  SmallVector low_, high_;
  Eigen::MatrixXd basis_, triangle_;  ///< Q and R' of the active normals.
  std::array<Active, most_dense> active_{};
  Index count_ = 0;
};

}  // namespace dither::detail
