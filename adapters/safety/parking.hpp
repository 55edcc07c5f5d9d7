#pragma once

#include <string>

#include "adapters/safety/mover.hpp"

namespace dither::detail {

/// Ramps the devices to `target` at the end of a run, with all the patience that is of any use.
/// One that is dead does not hold up the others. Returns what went wrong, or nothing.
/// Throws only Tripped, and that only on the way to an answer.
asio::awaitable<std::string> park(Mover& mover, const Probe& target, Mover::Devices devices,
                                  Mover::Purpose purpose);

/// Adds `cause`, if there is one, to a list of them.
void append_cause(std::string& causes, std::string_view context, const std::string& cause);

}  // namespace dither::detail
