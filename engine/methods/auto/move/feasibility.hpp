#pragma once

#include <optional>
#include <span>

#include "engine/problem/problem.hpp"

namespace dither::detail {

/// A point near `near`, in steps, where the known constraints hold. The search is local, from
/// several starts, so finding none is strong evidence of an empty set but no proof.
std::optional<Vector> find_feasible(const SharedProblem& problem, const Vector& near);

/// Where to begin, in steps: the middle of the best of `earlier`, or else the study's start.
Vector best_of(const Problem& problem, std::span<const Observation> earlier);

}  // namespace dither::detail
