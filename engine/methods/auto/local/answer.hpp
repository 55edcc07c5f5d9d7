#pragma once

#include "engine/methods/auto/local/estimator.hpp"

namespace dither::detail {

/// In radii. The last move is never checked, so it stays among the probes.
inline constexpr double last_trust = 2;

/// The doubt in a measured channel's value at `z`, by noise and by misfit, in the user's units.
double level_sd(Models& models, Index channel, const SmallVector& z);

/// Refits to every reading and makes the last move, which leaves `estimator` unfit to go on.
SmallVector final_answer(Estimator& estimator);

struct MeasuredSetting {
  SmallVector setting;
  Vector reading;  ///< A mean, in each channel's unit.
};

/// Of the settings whose own readings show that they hold every limit, the one with the least loss.
std::optional<MeasuredSetting> best_within_limits(Estimator& estimator);

}  // namespace dither::detail
