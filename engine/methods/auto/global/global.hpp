#pragma once

#include "engine/search/stage.hpp"

namespace dither::detail {

/// Surveys the whole box, and then lets `local` go on from the best place. `start` is in steps.
std::unique_ptr<Stage> make_global(const SharedProblem& problem, const Vector& start,
                                   std::unique_ptr<Restartable> local);

}  // namespace dither::detail
