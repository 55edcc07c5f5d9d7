#pragma once

#include <map>
#include <span>
#include <string>
#include <string_view>

#include "dither/measurement.hpp"

namespace dither::detail {

/// Channel 0 is the loss; the measured constraints follow.
inline double& channel_of(Reading& reading, std::size_t channel) {
  return channel == 0 ? reading.loss : reading.measured[channel - 1];
}

inline Reading blank_reading(std::size_t channels) {
  return {0.0, std::vector<double>(channels - 1)};
}

/// Reads one line: a number for each of `channels`, in order, or "name=value" for each, or a JSON
/// object. Throws Error ("bad-reading").
Reading parse_reading_line(std::string_view line, std::span<const std::string> channels);

/// Picks each channel from `values`, whose keys are in lower case.
Reading pick_reading(const std::map<std::string, std::string>& values,
                     std::span<const std::string> channels);

}  // namespace dither::detail
