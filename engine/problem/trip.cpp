#include "engine/problem/trip.hpp"

#include <algorithm>
#include <cmath>

#include <tuple>
#include "engine/numerics/portable_math.hpp"
#include "engine/problem/study_facts.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {

double worst_value(const Constraint& limit, std::span<const double> values) {
  const auto beyond = [](double value, std::optional<double> low, std::optional<double> high) {
    return std::fmax(low ? *low - value : -infinity, high ? value - *high : -infinity);
  };
  const auto rank = [&](double value) {
    const double past_trip = beyond(value, limit.trip_min, limit.trip_max);
    return std::tuple(std::max(past_trip, 0.0), beyond(value, limit.min, limit.max), past_trip);
  };
  double worst = missing;
  for (const double told : values) {
    const double value = decode_overload(told);
    if (!std::isnan(value) && (std::isnan(worst) || rank(value) > rank(worst))) worst = value;
  }
  return worst;
}

void take_limits_from_outputs(const Study& study, Reading& reading) {
  for (std::size_t channel = 0; const Constraint& constraint : study.constraints) {
    if (!constraint.is_measured()) continue;
    const std::optional<std::size_t> k = output_of(study, constraint);
    if (k && channel == reading.measured.size()) reading.measured.push_back(missing);
    if (k && *k < reading.outputs.size() && !reading.outputs[*k].empty() &&
        channel < reading.measured.size())
      reading.measured[channel] = worst_value(constraint, reading.outputs[*k]);
    ++channel;
  }
}

std::optional<Trip> tripped(const Study& study, const Reading& reading) {
  std::optional<Trip> trip;
  std::size_t channel = 0;
  for (const Constraint& constraint : study.constraints) {
    if (!constraint.is_measured()) continue;
    double value = channel < reading.measured.size() ? reading.measured[channel] : not_a_number;
    ++channel;
    if (const std::optional<std::size_t> k = output_of(study, constraint);
        k && *k < reading.outputs.size() && !reading.outputs[*k].empty())
      value = worst_value(constraint, reading.outputs[*k]);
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
  const auto is_sound = [](double value) { return is_usable(value) || is_missing(value); };
  return reading.is_finite() && is_sound(reading.loss) &&
         std::ranges::all_of(reading.measured, is_sound);
}

}  // namespace dither::detail
