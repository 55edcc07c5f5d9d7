#pragma once

#include <optional>
#include <string_view>

namespace dither::detail {

/// Removes the time that a serial monitor puts before a line, as "09:31:00.141 -> ",
/// "09:31:00.141 > " or "[2024-05-06 09:31:00.141] ". Returns it in seconds since midnight.
std::optional<double> take_stamp(std::string_view& line);

/// "2027-01-02T09:31:00.141Z" as seconds since 1970, with a missing zone taken for UTC. A time with
/// no date, or a date in another form, gives seconds since midnight.
std::optional<double> parse_time(std::string_view text);

}  // namespace dither::detail
