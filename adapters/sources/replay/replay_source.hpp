#pragma once

#include "adapters/formats/text/line_reader.hpp"
#include "dither/source.hpp"

namespace dither::detail {

/// For a log that is open already, since a pipe cannot be opened twice.
std::unique_ptr<Source> replay_source(const ReplayOptions& options, const Study& study,
                                      LineReader lines);

}  // namespace dither::detail
