#pragma once

#include <span>
#include <string>

namespace dither::detail {

/// The character that splits `rows` into a table. `above` holds the lines that come before them.
/// A space stands for any white space.
char find_delimiter(std::span<const std::string> above, std::span<const std::string> rows);

}  // namespace dither::detail
