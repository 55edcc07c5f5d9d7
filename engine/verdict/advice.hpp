#pragma once

#include "dither/result.hpp"
#include "engine/problem/problem.hpp"
#include "engine/verdict/diagnosis.hpp"

namespace dither::detail {

/// Gives the intervals or the reason for their lack, and the warnings. A gain is looked for only if
/// `expects_gain`, since leaving a start that breaks a constraint may cost.
void advise(const Problem& problem, const Diagnosis& diagnosis, bool expects_gain, Result& result);

}  // namespace dither::detail
