#pragma once

#include <cstddef>

// Work is counted in operations: multiply-adds in a vectorised loop, or what takes as long. The
// counts are estimates, but depend on the run alone and never on a clock.
namespace dither::detail {

/// Says that about this much work comes next. Inside a SlicedJob, it first waits for the next slice
/// if this one has no room left; anywhere else it does nothing.
void pace(std::ptrdiff_t operations);

/// Whether the caller is inside a SlicedJob, so that a long operation must be taken in parts.
bool is_paced();

}  // namespace dither::detail
