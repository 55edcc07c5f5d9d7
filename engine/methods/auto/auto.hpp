#pragma once

#include <optional>
#include <span>

#include "engine/search/strategy.hpp"

namespace dither::detail {

/// Raise this with any change that gives other pairs for the same study, seed and readings.
inline constexpr int auto_version = 3;

/// Where to begin, in steps. Unset if no setting seems to satisfy the known constraints.
std::optional<Vector> feasible_start(const SharedProblem& problem,
                                     std::span<const Observation> earlier);

std::unique_ptr<Strategy> make_auto(const SharedProblem& problem, const Vector& start,
                                    std::span<const Observation> earlier);

}  // namespace dither::detail
