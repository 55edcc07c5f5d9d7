#pragma once

#include <memory>
#include <span>

#include "engine/search/run.hpp"

namespace dither::detail {

/// Checks the study and the observations, and starts the method that the study names.
std::unique_ptr<Run> start_run(Study study, std::span<const Observation> earlier,
                               const Vector* from = nullptr);

}  // namespace dither::detail
