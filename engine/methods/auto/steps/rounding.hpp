#pragma once

#include "engine/methods/auto/surrogates/models.hpp"

namespace dither::detail {

/// Puts `z` on the grid. Where the nearest setting would break a measured limit, parameters are
/// rounded the other way, most telling first. Returns false if the known constraints then fail.
template <Surrogate Model>
bool round_within_limits(Models<Model>& models, Domain& domain, Vector& z, Vector& normal) {
  constexpr int most_cells = 16;
  if (!domain.round(z)) return false;
  for (Index j = 0; j < models.conditions() && domain.problem->space.any_grid; ++j) {
    if (models.is_known(j) || models.is_equality(j)) continue;
    for (int cell = 0; cell < most_cells && models.excess(domain, j, z) > models.margin(j);
         ++cell) {
      models.slope(domain, j, z, normal);
      for (Index i = 0; i < z.size(); ++i) {
        const bool is_held = normal[i] > 0 ? z[i] <= domain.low[i] : z[i] >= domain.high[i];
        normal[i] *= is_held ? 0 : domain.cell(i, z[i]);
      }
      Index i = 0;
      // A small excess is for the continuous parameters to mend.
      if (!(normal.cwiseAbs().maxCoeff(&i) > 0) ||
          100 * models.excess(domain, j, z) < std::abs(normal[i]))
        break;
      z[i] -= std::copysign(domain.cell(i, z[i]), normal[i]);
      if (!domain.round(z)) return false;
    }
  }
  return true;
}

}  // namespace dither::detail
