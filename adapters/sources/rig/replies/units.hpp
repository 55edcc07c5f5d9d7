#pragma once

#include <optional>
#include <string_view>

namespace dither::detail {

/// Whether what follows a number in a reply could be its unit. What follows the 1 of "1TP12.5" or
/// the 2 of "2=7.5" could not, and those are addresses.
bool could_be_unit(std::string_view text);

/// How many of `wanted` make one `given`, if they differ only in their prefixes. A unit in capitals
/// is read as IEEE 488.2 has it, where M is milli and MA is mega, but for MHZ and MOHM.
std::optional<double> conversion(std::string_view given, std::string_view wanted);

}  // namespace dither::detail
