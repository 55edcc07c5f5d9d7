#include "engine/methods/auto/surrogate/models.hpp"

namespace dither::detail {

Models::Models(const SharedProblem& shared)
    : problem(shared),
      known(shared),
      unit(Vector::Zero(shared->channels)),
      setting_(shared->space.start) {}

double Models::loss(const SmallVector& z) { return fits.empty() ? 0.0 : fit(0).model.value(z); }

SmallVector Models::loss_gradient(const SmallVector& z) {
  if (fits.empty()) return SmallVector::Zero(z.size());
  return fit(0).model.gradient(z);
}

void Models::constraint_values(const SmallVector& z, Vector& values) {
  problem->space.to_x(z, setting_);
  for (Index j = 0; j < values.size(); ++j) {
    const Row& row = problem->row(j);
    if (!row.measured()) {
      values[j] = known.value(row, setting_);
    } else {
      values[j] =
          fits.empty() ? 0 : row.excess(unit[row.channel] * fit(row.channel).model.value(z));
    }
  }
}

SmallVector Models::constraint_gradient(const Row& row, const SmallVector& z) {
  if (row.measured()) {
    if (fits.empty()) return SmallVector::Zero(z.size());
    return row.sign * unit[row.channel] * fit(row.channel).model.gradient(z);
  }
  problem->space.to_x(z, setting_);
  return known.gradient_in_steps(row, setting_);
}

SmallMatrix Models::constraint_hessian(const Row& row, const SmallVector& z) {
  if (row.measured()) return row.sign * unit[row.channel] * fit(row.channel).model.hessian(z);
  const Space& space = problem->space;
  const SmallVector here = constraint_gradient(row, z);
  SmallMatrix hessian = SmallMatrix::Zero(z.size(), z.size());
  for (Index i = 0; i < z.size(); ++i) {
    const double nudge = z[i] + 1e-4 <= space.high[i] ? 1e-4 : -1e-4;
    SmallVector beside = z;
    beside[i] += nudge;
    if (beside[i] >= space.low[i])
      hessian.col(i) = (constraint_gradient(row, beside) - here) / nudge;
  }
  return (hessian + hessian.transpose()) / 2;
}

SmallMatrix Models::curvature(const SmallVector& z, const Vector& multipliers) {
  SmallMatrix sum = SmallMatrix::Zero(z.size(), z.size());
  if (!fits.empty()) sum = fit(0).model.hessian(z);
  for (Index j = 0; j < problem->row_count(); ++j) {
    if (multipliers[j] != 0) sum += multipliers[j] * constraint_hessian(problem->row(j), z);
  }
  return sum;
}

}  // namespace dither::detail
