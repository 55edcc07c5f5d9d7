#include "engine/problem/trip.hpp"

#include <algorithm>
#include <cmath>

#include "engine/numerics/portable_math.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {

std::optional<Trip> tripped(const Study& study, const Reading& reading) {
  std::optional<Trip> trip;
  std::size_t channel = 0;
  for (const Constraint& constraint : study.constraints) {
    if (channel == reading.measured.size()) break;
    if (!constraint.is_measured()) continue;
    const double value = reading.measured[channel++];
    const double allowed = std::min(std::max(value, constraint.trip_min.value_or(-infinity)),
                                    constraint.trip_max.value_or(infinity));
    const bool is_past = allowed < value || allowed > value;
    if (!is_past || (trip && (trip->latches || !constraint.latch))) continue;
    trip.emplace(concat("interlock: ", in_quotes(constraint.name), " read ",
                        is_usable(value) ? to_text(value) : "an overload",
                        ", past its trip limit of ", allowed),
                 constraint.latch);
  }
  return trip;
}

Trip dead_sensor_trip(const Constraint& limit, const std::string& symptom) {
  return {concat("interlock: ", in_quotes(limit.name), " ", symptom,
                 ", so its sensor is taken for dead; check it"),
          limit.latch};
}

Trip outside_trip(const Study& study, std::string message, Vector setting) {
  return {std::move(message), std::ranges::any_of(study.constraints, &Constraint::latch),
          std::move(setting)};
}

double decode_overload(double value) {
  // Loose, since a driver may have passed the codes through single precision.
  constexpr double below_overload = 9.8999e37;
  constexpr double between_codes = 9.905e37;
  constexpr double above_nan = 9.9101e37;
  const double size = std::abs(value);
  if (!(size > below_overload && size < above_nan)) return value;
  return size < between_codes ? std::copysign(infinity, value) : not_a_number;
}

bool is_usable(double value) { return std::isfinite(decode_overload(value)); }

bool is_usable(const Reading& reading) {
  return is_usable(reading.loss) &&
         std::ranges::all_of(reading.measured, [](double value) { return is_usable(value); });
}

}  // namespace dither::detail
