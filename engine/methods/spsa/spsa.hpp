#pragma once

#include "engine/search/strategy.hpp"

namespace dither::detail {

/// Raise this with any change that gives other pairs for the same study, seed and readings.
inline constexpr int spsa_version = 1;

std::unique_ptr<Strategy> make_spsa(const SharedProblem& problem);

}  // namespace dither::detail
