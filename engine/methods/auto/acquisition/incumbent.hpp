#pragma once

#include "engine/methods/auto/acquisition/territory.hpp"

namespace dither::detail {

/// Moves `z` downhill within the territory, on the loss that is expected plus a little for doubt.
/// The measured limits come first.
void descend(BoxSurrogate& surrogate, Territory& territory, Candidates& candidates, Vector& z);

/// Makes the best of the candidates the first, and the only one. Returns its merit.
double keep_best(BoxSurrogate& surrogate, Candidates& candidates, Index first = 0);

/// Whether `one` is within the measured limits, and surely has the lower loss, or `other` is not.
bool is_surely_better(BoxSurrogate& surrogate, Candidates& candidates, const Vector& one,
                      const Vector& other);

}  // namespace dither::detail
