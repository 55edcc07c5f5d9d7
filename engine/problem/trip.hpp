#pragma once

#include <optional>
#include <string>
#include <utility>

#include "dither/study.hpp"

#include <span>
#include "engine/numerics/snapshot.hpp"

namespace dither::detail {

/// An interlock that has fired.
struct Trip {
  Trip(std::string what, bool outlasts_restart, Vector where = {})
      : message(std::move(what)), latches(outlasts_restart), setting(std::move(where)) {}

  std::string message;
  bool latches;
  Vector setting;  ///< Empty if it is not known.

  void persist(Snapshot& kept) { kept(message, latches, setting); }
};

/// Of an output's values, the one that is furthest past the constraint's trip limits, or else
/// nearest to its limits or furthest past them. `missing` if all are.
double worst_value(const Constraint& limit, std::span<const double> values);

/// Sets the value of each measured constraint that limits an output, if that has been read.
void take_limits_from_outputs(const Study& study, Reading& reading);

/// Set if a value in `reading` is past a trip limit. The others may be missing, or not finite.
std::optional<Trip> tripped(const Study& study, const Reading& reading);

/// A limit cannot be kept without its sensor. No setting is to blame.
Trip dead_sensor_trip(const Constraint& limit, const std::string& symptom);

/// For an interlock that names no constraint, and so latches if any of them does.
Trip outside_trip(const Study& study, std::string message, Vector setting = {});

/// SCPI's ±9.9E37 as the infinities that they stand for, and its 9.91E37 as NaN.
double decode_overload(double value);

/// False for NaN, the infinities and SCPI's codes for them.
bool is_usable(double value);
/// A value that is `missing` does not spoil it.
bool is_usable(const Reading& reading);

/// Such a reading ends the run, but has no numbers that a method or a journal could take.
inline bool trips_without_values(const Study& study, const Reading& reading) {
  return !is_usable(reading) && tripped(study, reading);
}

}  // namespace dither::detail
