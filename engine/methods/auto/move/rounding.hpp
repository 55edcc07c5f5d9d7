#pragma once

#include "engine/methods/auto/move/sqp.hpp"

namespace dither::detail {

/// The solution of `limits`, with each quantised parameter moved to the cell that the model likes
/// best once those still free have made up for it.
SmallVector round_by_model(Models& models, Sqp sqp, const Subproblem& limits);

}  // namespace dither::detail
