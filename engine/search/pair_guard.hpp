#pragma once

#include "engine/problem/placement.hpp"

namespace dither::detail {

/// Stands between a user's method and the rig, and lets through only what the study allows.
/// Each call throws Error ("bad-method") for a vector of the wrong size.
class PairGuard {
 public:
  explicit PairGuard(const SharedProblem& problem);

  /// Writes `wanted` to `pair`, bit for bit if it is allowed, and otherwise narrowed and moved
  /// until it is. Returns false if it is not finite.
  [[nodiscard]] bool place(const Pair& wanted, Pair& pair);

  [[nodiscard]] bool has_run_away(const Vector& centre);

  /// The nearest setting that can be applied.
  [[nodiscard]] Vector answer(const Vector& estimate);

 private:
  /// Returns whether `x` is within the bounds.
  bool to_steps(const Vector& x, Vector& z) const;

  SharedProblem problem_;
  KnownConstraints known_;
  Placement placement_;
  Vector plus_, minus_;
};

}  // namespace dither::detail
