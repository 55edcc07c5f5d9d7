#pragma once

#include <span>

#include "adapters/frontends/report/series.hpp"

namespace dither::detail {

/// What a person should make of a run, in plain sentences. `paths` are the first parameters'.
std::vector<std::string> advice(const Result& result, const Study& study,
                                std::span<const Series> paths);

}  // namespace dither::detail
