#pragma once

#include "engine/search/strategy.hpp"

namespace dither::detail {

/// `start` is in steps and satisfies the known constraints.
std::unique_ptr<Strategy> make_wide(const SharedProblem& problem, const Vector& start);

}  // namespace dither::detail
