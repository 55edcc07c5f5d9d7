#pragma once

#include "dither/result.hpp"
#include "engine/problem/problem.hpp"
#include "engine/verdict/diagnosis.hpp"

namespace dither::detail {

/// How far inside a measured limit an answer must keep for the verdict to find it within.
double safety_margin(double sd, double steepness);

/// Says whether the measured constraint on `channel` holds, and warns if that is in doubt.
void judge_limit(const Problem& problem, Index channel, const Expected& expected, Result& result);
/// The same for the result's entry `constraint`, which has these limits.
void judge_limit(std::optional<double> min, std::optional<double> max, const Expected& expected,
                 std::size_t constraint, Result& result);

}  // namespace dither::detail
