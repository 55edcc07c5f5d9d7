#pragma once

#include <functional>

#include "adapters/records/journal/playback.hpp"
#include "dither/source_options.hpp"

namespace dither::detail {

/// Replays a journal and checks that this build gives the same pairs and the same result.
/// Throws Error ("mismatch") at the first record that differs. Returns early once `interrupted`.
Optimiser verify_journal(LineReader lines, Study study, const ReplayOptions& options,
                         const std::function<bool()>& interrupted);

}  // namespace dither::detail
