#pragma once

#include "engine/problem/constraints.hpp"

namespace dither::detail {

/// Rounds a setting to the grid, and then moves it a cell at a time, and along the continuous
/// parameters, until the known constraints hold. It does not allocate.
class GridRepair {
 public:
  explicit GridRepair(const SharedProblem& problem, Which which = Which::all);

  /// Returns whether they do.
  bool mend(Vector& x);

 private:
  bool settle(Vector& x);
  double violation(const Vector& x);
  [[nodiscard]] double after(const Vector& x, Index move) const;
  bool move_one_cell(Vector& x, double to_beat);
  bool move_two_cells(Vector& x);

  SharedProblem problem_;
  Which which_;
  KnownConstraints known_;
  Vector z_;
};

/// The setting that can be applied in place of `x`, if the known constraints can be made to hold.
Vector applicable_setting(const SharedProblem& problem, Vector x);

}  // namespace dither::detail
