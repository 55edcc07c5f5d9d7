#pragma once

#include "dither/study.hpp"
#include "engine/problem/findings.hpp"

namespace dither::detail {

/// Finds what is wrong with a study whatever its method. Returns false if it is too large to read.
bool check_problem(const Study& study, Findings& found);

}  // namespace dither::detail
