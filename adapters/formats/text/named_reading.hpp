#pragma once

#include <array>
#include <cmath>
#include <map>
#include <numbers>
#include <span>
#include <string>
#include <string_view>

#include "dither/error.hpp"
#include "dither/measurement.hpp"

namespace dither::detail {

/// Channel 0 is the loss; the measured constraints follow.
inline double& channel_of(Reading& reading, std::size_t channel) {
  return channel == 0 ? reading.loss : reading.measured[channel - 1];
}

inline Reading blank_reading(std::size_t channels) {
  return {0.0, std::vector<double>(channels - 1)};
}

/// How a difference is kept: as two readings, half of it to either side of 0.
inline std::array<Reading, 2> sides_of(const Reading& difference) {
  std::array<Reading, 2> sides{difference.loss / 2, 0.0 - difference.loss / 2};
  sides[0].sd = sides[1].sd = difference.sd / std::numbers::sqrt2;
  return sides;
}

/// NaN in each channel until that is read.
inline Reading unread_reading(std::size_t channels) {
  return {NAN, std::vector<double>(channels - 1, NAN)};
}

/// A measurement that cannot be used. What there is of it may still be past a trip limit.
class FailedReading : public Error {
 public:
  FailedReading(const std::string& cause, Reading what_there_is)
      : Error("bad-reading", cause), partial(std::move(what_there_is)) {}

  Reading partial;  ///< NaN where nothing was read, and infinite for an overload.
};

}  // namespace dither::detail
