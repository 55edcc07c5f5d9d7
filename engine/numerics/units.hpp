#pragma once

#include <algorithm>
#include <cmath>

namespace dither::detail {

/// `value` in a channel's own unit, so that squares of readings can neither overflow nor vanish.
/// A `unit` of 0 is set to a power of two near the first value that is not 0.
inline double in_unit(double value, double& unit) {
  if (value == 0) return 0;
  if (unit == 0) unit = std::ldexp(1.0, std::ilogb(value));
  return std::clamp(value / unit, -1e50, 1e50);
}

}  // namespace dither::detail
