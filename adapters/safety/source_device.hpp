#pragma once

#include "adapters/safety/safe_source.hpp"

namespace dither::detail {

/// with_safety(): a source that sets and reads in one go, as the layer's one device.
std::unique_ptr<SafeSource> under_safety(std::unique_ptr<Source> source, const Study& study,
                                         const SafetyOptions& options, SafeSource::Thread thread);

}  // namespace dither::detail
