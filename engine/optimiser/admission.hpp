#pragma once

#include "engine/numerics/portable_math.hpp"
#include "engine/problem/objective.hpp"

namespace dither::detail {

/// Whether it is just a finite number for each channel, as most are.
inline bool is_plain(const Problem& problem, const Reading& reading) {
  bool is_finite = std::isfinite(reading.loss) && reading.sd >= 0 && reading.sd < infinity;
  for (const double value : reading.measured) is_finite &= std::isfinite(value);
  return is_finite && std::ssize(reading.measured) == problem.channels - 1 &&
         !problem.has_details && reading.applied.empty() && reading.outputs.empty() &&
         reading.context.empty();
}

/// Checks a reading, and gives it whole: with the loss and the limits that are made from its
/// outputs, and with every value of an applied setting, or none if that is the one that was
/// `asked`. Throws Error ("bad-reading"), which calls it `subject`.
Reading admitted(const Problem& problem, Objective& objective, const Vector& asked, Reading reading,
                 const std::string& subject);
/// The same for a setting of the user's own, which becomes the one that was applied.
Observation admitted(const Problem& problem, Objective& objective, const Observation& observation,
                     const std::string& subject);

}  // namespace dither::detail
