#pragma once

#include "engine/search/stage.hpp"

namespace dither::detail {

/// `start` is in steps and satisfies the known constraints.
std::unique_ptr<Restartable> make_wide(const SharedProblem& problem, const Vector& start);

}  // namespace dither::detail
