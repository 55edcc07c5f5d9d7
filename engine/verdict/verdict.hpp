#pragma once

#include "dither/result.hpp"
#include "engine/verdict/witness.hpp"

namespace dither::detail {

/// Judges the answer in `result`, of any method, by the readings: it adds the gain, falls back to a
/// setting that they show to be better, and says what the answer as given is expected to read.
/// Losses are still to be minimised.
void pass_verdict(const Problem& problem, const Witness& witness, Forecaster& method,
                  Diagnosis diagnosis, Result& result);

}  // namespace dither::detail
