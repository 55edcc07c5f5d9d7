#pragma once

namespace dither::detail {

/// What readings y with covariance K say of one part of it, V = θ C. With α = K⁻¹y:
struct Evidence {
  double seen = 0;      ///< α'Vα.
  double expected = 0;  ///< tr(K⁻¹V), which `seen` would be on average if θ were right.
  double share = 1;     ///< Of K that V makes up, in the directions in which it is seen.
};

/// The factor by which θ should change. `surplus` is θ over what it would be with no readings.
double rescaling(const Evidence& evidence, double surplus);
/// The same, more quickly, for a part that many readings show.
double rescaling_to_mode(const Evidence& evidence, double surplus);

}  // namespace dither::detail
