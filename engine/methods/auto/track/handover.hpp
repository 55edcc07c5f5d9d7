#pragma once

#include "engine/search/stage.hpp"

namespace dither::detail {

/// Lets `acquisition` find the optimum, and then a Tracker hold it.
std::unique_ptr<Restartable> make_handover(const SharedProblem& problem, const Vector& start,
                                           std::unique_ptr<Restartable> acquisition);

}  // namespace dither::detail
