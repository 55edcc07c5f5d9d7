#pragma once

#include "adapters/records/logs/log.hpp"
#include "dither/optimiser.hpp"

namespace dither::detail {

/// Tells `optimiser` the log's readings, two by two, at the settings that the log has for them. A
/// reading that is made anew from samples differs a little from the live one, so the optimiser would
/// soon ask for other settings than the rig was given.
void follow_log(Optimiser& optimiser, Log& log, std::optional<std::uint64_t> until);

}  // namespace dither::detail
