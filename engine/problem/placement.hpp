#pragma once

#include "engine/numerics/snapshot.hpp"
#include "engine/problem/grid.hpp"

namespace dither::detail {

/// Turns a wanted pair into one that can be applied: inside the bounds and the hard constraints,
/// on the grid, and no wider than it was asked to be (or than one grid cell).
class Placement {
 public:
  explicit Placement(const SharedProblem& problem);

  /// Places `centre` ± `offset`, both in steps. If nothing near is safe, both sides get the last
  /// setting that was, so the pair is never unsafe.
  /// It is shifted up to `most_shifts` times before it is narrowed. Returns whether it kept its
  /// width.
  bool place(VectorIn centre, VectorIn offset, Pair& pair, int most_shifts = 8);

  /// Whether it could have placed this pair, which may be from before the study was changed.
  [[nodiscard]] bool allows(const Pair& pair);

  /// Moves the setting `x` back inside the hard constraints, if it has left them.
  void keep_safe(Vector& x);

  // Not kept: centre_, offset_, moved_, problem_, known_, repair_.
  void persist(Snapshot& kept) { kept(last_safe_); }

 private:
  bool shift_until_safe(Pair& pair, int most_shifts);
  bool lay_on_equalities(Pair& pair);
  void lay_out(Pair& pair);
  void lay_on_grid(Index i, double& lower, double& upper) const;

  SharedProblem problem_;
  KnownConstraints known_;
  GridRepair repair_;
  Vector centre_, offset_, moved_, last_safe_;
};

}  // namespace dither::detail
