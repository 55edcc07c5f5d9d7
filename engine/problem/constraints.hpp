#pragma once

#include <vector>

#include "engine/problem/problem.hpp"

namespace dither::detail {

enum class Which : std::uint8_t { all, hard };

/// Evaluates the known constraints and moves points onto them, without allocating.
class KnownConstraints {
 public:
  explicit KnownConstraints(SharedProblem problem);

  [[nodiscard]] double value(const Row& row, const Vector& x);
  /// Adds `weight` times dq/dx.
  void add_gradient(const Row& row, const Vector& x, double weight, Vector& sum);
  /// dq/dz, valid until the next call.
  const Vector& gradient_in_steps(const Row& row, const Vector& x);

  /// An inequality must hold exactly; an equality, to within a billionth of a step.
  [[nodiscard]] bool holds(const Row& row, const Vector& x);
  [[nodiscard]] bool all_hold(const Vector& x, Which which = Which::all);

  /// Moves `z`, within the bounds, to a nearby point where the constraints hold.
  /// With `keep_grid`, only continuous parameters move.
  [[nodiscard]] bool project(VectorOut z, Which which = Which::all, bool keep_grid = false);
  /// For where that fails because the constraints leave no room between them, as a <= and a >= of
  /// one sum do. It steps exactly onto each, and so needs some luck with rounding.
  [[nodiscard]] bool touch(VectorOut z);

 private:
  bool step_towards(const Row& row, VectorOut z, double overshoot, double margin, bool keep_grid);

  SharedProblem problem_;
  std::vector<double> scratch_;
  Vector point_, shifted_, supplied_, gradient_;
};

}  // namespace dither::detail
