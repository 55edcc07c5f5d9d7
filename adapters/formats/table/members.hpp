#pragma once

#include <string>
#include <string_view>
#include <utility>
#include <vector>

// Lines that name their own values.
namespace dither::detail {

/// Names and cells, in the order of the line where it has one.
using Members = std::vector<std::pair<std::string, std::string>>;

/// Nested names are joined by points. Throws Error ("bad-json").
Members json_members(std::string_view line);

/// Reads "x:1,y:2", "x=1 y=2" and the like. A unit after a number goes into the name, as in a
/// header. Empty unless such numbers outnumber any that have no label.
Members labelled_members(std::string_view line);

}  // namespace dither::detail
