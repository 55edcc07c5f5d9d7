#pragma once

#include "engine/methods/auto/local/estimator.hpp"

namespace dither::detail {

/// Writes the answer, its intervals and the diagnosis into `result`.
void conclude_from(Estimator& estimator, Result& result);

}  // namespace dither::detail
