#pragma once

#include "engine/search/strategy.hpp"

namespace dither::detail {

/// The default method for a study with `compare`. `start` is in steps.
std::unique_ptr<Strategy> make_comparison(const SharedProblem& problem, const Vector& start);

}  // namespace dither::detail
