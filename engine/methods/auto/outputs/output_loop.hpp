#pragma once

#include <span>

#include "engine/problem/problem.hpp"
#include "engine/search/strategy.hpp"

namespace dither::detail {

/// Whether each combination of the study's names can be given a descent of its own.
bool has_few_names(const Study& study);

/// The loop for a study whose outputs or contexts are modelled one by one. `start` is in steps.
std::unique_ptr<Strategy> make_output_loop(const SharedProblem& problem, const Vector& start,
                                           std::span<const Observation> earlier);

}  // namespace dither::detail
