#pragma once

#include <span>
#include <variant>

#include "adapters/frontends/cli/arguments.hpp"

namespace dither::detail::cli {

/// Fills `arguments` and returns the command to run. After help or a usage error, which it prints,
/// it returns the exit status instead.
std::variant<Command, Exit> parse_command_line(std::span<const std::string> words,
                                               Arguments& arguments);

}  // namespace dither::detail::cli
