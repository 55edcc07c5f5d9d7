#pragma once

#include "engine/methods/auto/surrogate/estimator.hpp"

namespace dither::detail {

/// The centre, with each quantised parameter moved to the cell that the model likes best once
/// those still free have made up for it.
SmallVector round_by_model(Estimator& estimator);

}  // namespace dither::detail
