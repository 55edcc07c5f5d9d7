#pragma once

#include "engine/methods/auto/surrogates/models.hpp"

namespace dither::detail {

/// The slope of condition `j`, without the parameters that a bound keeps from mending its `excess`.
template <Surrogate Model>
void free_slope(Models<Model>& models, Domain& domain, Index j, double excess, const Vector& z,
                Vector& normal) {
  models.slope(domain, j, z, normal);
  for (Index i = 0; i < z.size(); ++i) {
    if (excess * normal[i] > 0 ? z[i] <= domain.low[i] : z[i] >= domain.high[i]) normal[i] = 0;
  }
}

/// Has the continuous parameters alone put `z` on measured condition `j`, if it is broken or
/// `binds`, and they can within a step. Returns the excess that is left.
///
/// A fitted limit depends a little on every parameter, so a cell must not be judged before this.
template <Surrogate Model>
double mend_off_grid(Models<Model>& models, Domain& domain, Index j, bool binds, Vector& z,
                     Vector& normal) {
  const double excess = models.excess(domain, j, z);
  const double broken = (models.is_equality(j) ? std::abs(excess) : excess) - models.margin(j);
  if (!(broken > 0) && !binds) return 0;
  free_slope(models, domain, j, excess, z, normal);
  for (Index i = 0; i < z.size(); ++i) normal[i] *= domain.cell(i, z[i]) > 0 ? 0 : 1;
  if (!(std::abs(excess) < normal.norm())) return std::max(broken, 0.0);
  normal = z - excess / normal.squaredNorm() * normal;
  const bool is_inside =
      (normal.array() >= domain.low.array() && normal.array() <= domain.high.array()).all();
  if (!domain.round(normal)) return std::max(broken, 0.0);
  z = normal;
  return is_inside ? 0 : std::max(models.excess(domain, j, z) - models.margin(j), 0.0);
}

/// Puts `z` on the grid. Where only they can mend a measured limit, parameters are rounded the
/// other way, most telling first. Returns false if the known constraints then fail.
template <Surrogate Model>
bool round_within_limits(Models<Model>& models, Domain& domain, Vector& z, Vector& normal) {
  constexpr int most_cells = 16;
  if (!domain.round(z)) return false;
  for (Index j = 0; j < models.conditions() && domain.problem->space.any_grid; ++j) {
    if (models.is_known(j)) continue;
    for (int cell = 0; cell < most_cells; ++cell) {
      const double excess = mend_off_grid(models, domain, j, false, z, normal);
      if (excess == 0 || models.is_equality(j)) break;
      free_slope(models, domain, j, excess, z, normal);
      for (Index i = 0; i < z.size(); ++i) normal[i] *= domain.cell(i, z[i]);
      Index i = 0;
      // An excess that is nothing beside a cell is only the model's rounding.
      if (100 * excess < normal.cwiseAbs().maxCoeff(&i) || normal[i] == 0) break;
      z[i] -= std::copysign(domain.cell(i, z[i]), normal[i]);
      if (!domain.round(z)) return false;
    }
  }
  return true;
}

}  // namespace dither::detail
