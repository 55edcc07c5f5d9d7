#pragma once

#include "engine/search/stage.hpp"

namespace dither::detail {

/// Gives `method` one slice of counted work for each pair that is told. While it is busy, its
/// latest pairs are asked again, and it gets their readings once it is free.
std::unique_ptr<Strategy> make_realtime(const Problem& problem, std::unique_ptr<Stage> method);

}  // namespace dither::detail
