#pragma once

#include "engine/methods/auto/local/estimator.hpp"
#include "engine/methods/auto/verdict/advice.hpp"

namespace dither::detail {

/// What, if anything, is amiss with the search as it stands.
Diagnosis diagnose(Estimator& estimator);

/// Half the width of each 95% interval, in steps; infinite where none can be vouched for.
SmallVector half_widths(Estimator& estimator);

}  // namespace dither::detail
