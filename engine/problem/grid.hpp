#pragma once

#include "engine/problem/constraints.hpp"

namespace dither::detail {

/// The setting that can be applied in place of `x`: rounded to the grid, then moved a cell at a
/// time, and along the continuous parameters, until the known constraints hold (if they can).
Vector applicable_setting(const SharedProblem& problem, Vector x);

}  // namespace dither::detail
