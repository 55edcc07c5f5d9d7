#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "adapters/formats/text/json.hpp"
#include "adapters/frontends/cli/arguments.hpp"
#include "engine/text/text.hpp"

// Control characters in what is printed are replaced, since some of it is other people's text.
namespace dither::detail::cli {

/// To standard output. Throws if that cannot be written.
void print(std::string_view text);
void print_json(const Json& object);

/// To standard error, in place of the progress line.
void print_aside(std::string_view text);
/// The same, as one line that names the program.
void notice(std::string_view text);

void print_warnings(const std::vector<Finding>& warnings);
void notice_failure(PairId id, const std::string& cause);

/// Whether standard error is a terminal.
bool is_watched();
/// Shows `text` on the terminal's last line until anything else is printed.
void show_progress(std::string_view text);

using Rows = std::vector<std::vector<std::string>>;

/// Indented, in columns.
std::string aligned(const Rows& rows);

}  // namespace dither::detail::cli
