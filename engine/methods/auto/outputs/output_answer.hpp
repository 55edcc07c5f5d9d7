#pragma once

#include "engine/methods/auto/outputs/pursuit.hpp"
#include "engine/verdict/diagnosis.hpp"

namespace dither::detail {

/// Fills in the result from the pursuit's last fit: the estimate and its precision, the loss, the
/// gain, the limits and the outputs. Losses are still to be minimised.
void write_output_answer(Field& field, Pursuit& pursuit, Result& result, Diagnosis& diagnosis);

}  // namespace dither::detail
