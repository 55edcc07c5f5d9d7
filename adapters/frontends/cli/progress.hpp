#pragma once

#include <functional>

#include "dither/optimiser.hpp"

namespace dither::detail::cli {

/// What to call after each pair to keep a progress line on the terminal. Empty if there is none.
std::function<void()> progress_of(const Optimiser& optimiser);

}  // namespace dither::detail::cli
