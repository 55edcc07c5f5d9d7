#pragma once

#include <span>

#include "engine/search/strategy.hpp"

namespace dither::detail {

/// `start` is in steps and satisfies the known constraints.
std::unique_ptr<Strategy> make_surrogate(const SharedProblem& problem, const Vector& start,
                                         std::span<const Observation> earlier);

}  // namespace dither::detail
