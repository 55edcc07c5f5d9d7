#pragma once

#include <span>

#include "engine/search/stage.hpp"

namespace dither::detail {

/// `start` is in steps and satisfies the known constraints.
std::unique_ptr<Restartable> make_local(const SharedProblem& problem, const Vector& start,
                                        std::span<const Observation> earlier);

}  // namespace dither::detail
