#pragma once

#include <vector>

#include "engine/methods/auto/model/fit.hpp"
#include "engine/methods/auto/model/hidden_constraints.hpp"
#include "engine/numerics/snapshot.hpp"
#include "engine/problem/constraints.hpp"

namespace dither::detail {

/// The loss and every constraint as functions of z: fitted if measured, exact if known.
/// Fitted values are in each channel's `unit`. With no fits, the loss is zero everywhere.
/// The constraints are the problem's rows, and then the faces of the hidden constraints.
class Models {
 public:
  explicit Models(const SharedProblem& shared);

  [[nodiscard]] Index constraint_count() const {
    return problem->row_count() + HiddenConstraints::most_faces;
  }
  [[nodiscard]] bool is_hidden(Index j) const { return j >= problem->row_count(); }
  [[nodiscard]] bool is_equality(Index j) const {
    return !is_hidden(j) && problem->row(j).equality;
  }
  /// 0 unless the constraint is measured.
  [[nodiscard]] Index channel_of(Index j) const {
    return is_hidden(j) ? 0 : problem->row(j).channel;
  }

  [[nodiscard]] double loss(const SmallVector& z);
  [[nodiscard]] SmallVector loss_gradient(const SmallVector& z);
  [[nodiscard]] double constraint_value(Index j, const SmallVector& z);
  void constraint_values(const SmallVector& z, VectorOut values);
  [[nodiscard]] SmallVector constraint_gradient(Index j, const SmallVector& z);
  /// The Lagrangian's Hessian; `multipliers` begins with those of the constraints.
  [[nodiscard]] SmallMatrix curvature(const SmallVector& z, const Vector& multipliers);

  Fit& fit(Index channel) { return fits[static_cast<std::size_t>(channel)]; }

  SharedProblem problem;
  KnownConstraints known;
  HiddenConstraints hidden;
  std::vector<Fit> fits;
  Vector unit;     ///< See in_unit().
  Vector margins;  ///< By row: how far inside its limit a measured value is to be kept.

  // Not kept: setting_.
  void persist(Snapshot& kept) { kept(hidden, fits, unit, margins); }

 private:
  [[nodiscard]] double value_at_setting(Index j, const SmallVector& z);
  [[nodiscard]] SmallMatrix constraint_hessian(Index j, const SmallVector& z);

  Vector setting_;
};

}  // namespace dither::detail
