#pragma once

#include <string>
#include <vector>

#include "dither/source.hpp"

namespace dither::detail {

/// The arguments that measuring `probe` would run.
std::vector<std::string> command_line(const CommandOptions& options, const Study& study,
                                      const Probe& probe);

}  // namespace dither::detail
