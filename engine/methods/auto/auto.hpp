#pragma once

#include <optional>
#include <span>

#include "engine/search/strategy.hpp"

namespace dither::detail {

/// Raise this with any change that gives other pairs for the same study, seed and readings.
inline constexpr int auto_version = 8;

/// Where to begin, in steps. Unset if no setting seems to satisfy the known constraints.
std::optional<Vector> feasible_start(const SharedProblem& problem,
                                     std::span<const Observation> earlier);

/// How many parameters are not fixed.
Index free_count(const Study& study);
/// Whether they are few enough for the Gaussian process.
bool suits_kriging(const Study& study);

// The one loop, with the parts for few parameters and with those for any number.
std::unique_ptr<Strategy> make_kriging(const SharedProblem& problem, const Vector& start,
                                       std::span<const Observation> earlier);
std::unique_ptr<Strategy> make_secants(const SharedProblem& problem, const Vector& start,
                                       std::span<const Observation> earlier);

}  // namespace dither::detail
