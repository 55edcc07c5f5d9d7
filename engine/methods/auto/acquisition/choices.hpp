#pragma once

#include "dither/result.hpp"
#include "engine/methods/auto/acquisition/exploration.hpp"

namespace dither::detail {

/// Sets the values of each listed parameter side by side: the loss that each would give at its own
/// best setting, and the chance that the best setting of all has it. `unit` is that of the loss.
std::vector<Choice> compare_choices(Exploration& exploration, double unit);

}  // namespace dither::detail
