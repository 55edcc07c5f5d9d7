#pragma once

#include <optional>
#include <string_view>

namespace dither::detail {

/// Removes the time that a serial monitor puts before a line, as "09:31:00.141 -> ",
/// "09:31:00.141 > " or "[2024-05-06 09:31:00.141] ". Returns it in seconds since midnight.
std::optional<double> take_stamp(std::string_view& line);

}  // namespace dither::detail
