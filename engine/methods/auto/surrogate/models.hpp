#pragma once

#include <vector>

#include "engine/methods/auto/surrogate/fit.hpp"
#include "engine/problem/constraints.hpp"

namespace dither::detail {

/// The loss and every constraint as functions of z: fitted if measured, exact if known.
/// Fitted values are in each channel's `unit`. With no fits, the loss is zero everywhere.
class Models {
 public:
  explicit Models(const SharedProblem& shared);

  [[nodiscard]] double loss(const SmallVector& z);
  [[nodiscard]] SmallVector loss_gradient(const SmallVector& z);
  void constraint_values(const SmallVector& z, Vector& values);
  [[nodiscard]] SmallVector constraint_gradient(const Row& row, const SmallVector& z);
  /// The Lagrangian's Hessian; `multipliers` begins with those of the rows.
  [[nodiscard]] SmallMatrix curvature(const SmallVector& z, const Vector& multipliers);

  Fit& fit(Index channel) { return fits[static_cast<std::size_t>(channel)]; }

  SharedProblem problem;
  KnownConstraints known;
  std::vector<Fit> fits;
  Vector unit;  ///< See in_unit().

 private:
  [[nodiscard]] SmallMatrix constraint_hessian(const Row& row, const SmallVector& z);

  Vector setting_;
};

}  // namespace dither::detail
