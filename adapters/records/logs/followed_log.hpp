#pragma once

#include "adapters/records/logs/log.hpp"
#include "dither/optimiser.hpp"

namespace dither::detail {

/// A run of `study` that has been given the log's readings, at the settings that the log has.
///
/// A reading that is made anew from samples differs a little from the live one, so the run would
/// soon ask for other settings than the rig was given. A log that begins as this run does is
/// therefore told two by two, whatever is asked for. Any other is taken whole, as a warm start.
Optimiser follow_log(const Study& study, Log& log, std::optional<std::uint64_t> until);

}  // namespace dither::detail
