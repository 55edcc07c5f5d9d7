#include "engine/methods/auto/model/models.hpp"

namespace dither::detail {

Models::Models(const SharedProblem& shared)
    : problem(shared),
      known(shared),
      hidden(std::min<Index>(shared->size(), most_modelled)),
      unit(Vector::Zero(shared->channels)),
      margins(Vector::Zero(shared->row_count())),
      setting_(shared->space.start) {}

double Models::loss(const SmallVector& z) { return fits.empty() ? 0.0 : fit(0).model.value(z); }

SmallVector Models::loss_gradient(const SmallVector& z) {
  if (fits.empty()) return SmallVector::Zero(z.size());
  return fit(0).model.gradient(z);
}

double Models::value_at_setting(Index j, const SmallVector& z) {
  if (is_hidden(j)) return hidden.excess(j - problem->row_count(), z);
  const Row& row = problem->row(j);
  if (!row.measured()) return known.value(row, setting_);
  if (fits.empty()) return 0;
  return row.excess(unit[row.channel] * fit(row.channel).model.value(z)) + margins[j];
}

double Models::constraint_value(Index j, const SmallVector& z) {
  problem->space.to_x(z, setting_);
  return value_at_setting(j, z);
}

void Models::constraint_values(const SmallVector& z, VectorOut values) {
  problem->space.to_x(z, setting_);
  for (Index j = 0; j < constraint_count(); ++j) values[j] = value_at_setting(j, z);
}

SmallVector Models::constraint_gradient(Index j, const SmallVector& z) {
  if (is_hidden(j)) return hidden.gradient(j - problem->row_count());
  const Row& row = problem->row(j);
  if (row.measured()) {
    if (fits.empty()) return SmallVector::Zero(z.size());
    return row.sign * unit[row.channel] * fit(row.channel).model.gradient(z);
  }
  problem->space.to_x(z, setting_);
  return known.gradient_in_steps(row, setting_);
}

SmallMatrix Models::constraint_hessian(Index j, const SmallVector& z) {
  constexpr double nudge = 1e-4;  // In steps: truncation and rounding are both far below the noise.
  const Row& row = problem->row(j);
  if (row.measured()) return row.sign * unit[row.channel] * fit(row.channel).model.hessian(z);
  const Space& space = problem->space;
  const SmallVector here = constraint_gradient(j, z);
  SmallMatrix hessian = SmallMatrix::Zero(z.size(), z.size());
  for (Index i = 0; i < z.size(); ++i) {
    const double shift = z[i] + nudge <= space.high[i] ? nudge : -nudge;
    SmallVector beside = z;
    beside[i] += shift;
    if (beside[i] >= space.low[i]) hessian.col(i) = (constraint_gradient(j, beside) - here) / shift;
  }
  return (hessian + hessian.transpose()) / 2;
}

SmallMatrix Models::curvature(const SmallVector& z, const Vector& multipliers) {
  SmallMatrix sum = SmallMatrix::Zero(z.size(), z.size());
  if (!fits.empty()) sum = fit(0).model.hessian(z);
  for (Index j = 0; j < problem->row_count(); ++j) {
    if (multipliers[j] != 0) sum += multipliers[j] * constraint_hessian(j, z);
  }
  return sum;
}

}  // namespace dither::detail
