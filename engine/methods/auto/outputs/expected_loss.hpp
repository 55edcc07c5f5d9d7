#pragma once

#include "engine/methods/auto/outputs/prospect.hpp"

namespace dither::detail {

/// The loss that is expected where the prospect has been expanded, which has been chosen as the
/// model's best if `regret` is not 0.
Estimate expected_loss(Prospect& prospect, double regret);

/// The same with other `means` for the series, whose errors have the variances `doubts`.
Estimate expected_loss(Prospect& prospect, const Vector& means, const Vector& doubts,
                       double regret);

}  // namespace dither::detail
