#pragma once

#include "adapters/timing/dwell.hpp"
#include "engine/text/text.hpp"

namespace dither::detail::cli {

/// What a rig's timing has been found to be, as a sentence without its stop.
inline std::string timing_text(const Dwell::Report& timing) {
  const std::string response = timing.delay
                                   ? concat(in_quotes(timing.name), " has a dead time of ",
                                            rounded(timing.delay->dead_time, 2), " s and a lag of ",
                                            rounded(timing.delay->lag, 2), " s; ")
                                   : "";
  return concat(response, "the last readings waited ", rounded(timing.settle, 2),
                " s, and took at least ", timing.repeat,
                timing.repeat == 1 ? " sample" : " samples");
}

}  // namespace dither::detail::cli
