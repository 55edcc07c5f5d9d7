#pragma once

#include "dither/result.hpp"
#include "engine/verdict/witness.hpp"

namespace dither::detail {

/// How much lower the mean loss is at `answer` than at the start. Unset if nothing can be said.
/// `noise` is the variance of a reading as the method has it, or 0, and a pair adds `shared_noise`.
std::optional<Gain> estimate_gain(const Problem& problem, const Witness& witness,
                                  Forecaster& method, const Vector& answer, double noise,
                                  double shared_noise);

}  // namespace dither::detail
