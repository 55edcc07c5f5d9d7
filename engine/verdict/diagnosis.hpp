#pragma once

#include <optional>

#include "engine/numerics/statistics.hpp"
#include "engine/problem/space.hpp"

namespace dither::detail {

/// What a method says of its own answer, beyond the result. The verdict turns it into words.
struct Diagnosis {
  bool is_judged = false;  ///< The rest has been filled in.
  /// The loss, the gain and the limits are the method's own word. A single reading's loss is then
  /// not what is minimised, since noise in the outputs or a context is in it.
  bool rests_on_model = false;
  bool is_informed = false;  ///< There have been pairs enough to tell the signal from the noise.
  bool has_signal = false;
  bool is_moving = false;
  bool is_choked = false;          ///< Caution has kept the latest probes too narrow to tell much.
  bool is_regular = false;         ///< Its model is smooth, and its last move was not refuted.
  bool is_wide_enough = false;     ///< A larger step would not help.
  bool measures_curvature = true;  ///< In every direction, so that its lack is the readings' fault.
  bool at_edge = false;            ///< Of the settings that can be measured.
  bool doubts_far_readings = false, keeps_far_readings = false;
  bool is_good_enough = false;  ///< Readings at the estimate have shown that.
  bool is_exhaustive = false;   ///< Every setting has been read, with no noise.
  double chance_elsewhere = 0;  ///< Of a better setting in another part of the box.
  std::optional<double> penalty_value;
  double shared_noise = 0;  ///< The variance of noise that is the same on both sides of a pair.
  double step = 1;          ///< What a step has grown to, if it was a guess.
  Vector centre;            ///< Of the latest probes, from which the answer is one unread move.
  Vector half_widths;       ///< Of the 95% intervals, in steps; infinite where there is none.
};

/// A reading that is expected.
struct Expected {
  Estimate level;
  double steepness = 0;  ///< Its change over one step of the continuous parameters.
  double noise = 0;      ///< The variance of one reading.
  bool lags = false;     ///< The level is what readings settle at, and no one of them shows that.
};

/// A method's model, as the verdict may question it. The loss is to be minimised.
class Forecaster {
 public:
  /// The change in a channel's reading. Unset if there is no model.
  virtual std::optional<Estimate> forecast(Index /*channel*/, const Vector& /*from*/,
                                           const Vector& /*to*/) {
    return std::nullopt;
  }
  /// Whether the model has lately had readings near the setting.
  virtual bool covers(const Vector& /*setting*/) { return false; }
  virtual std::optional<Expected> expect(Index /*channel*/, const Vector& /*setting*/) {
    return std::nullopt;
  }

 protected:
  Forecaster() = default;
  Forecaster(const Forecaster&) = default;
  Forecaster& operator=(const Forecaster&) = default;
  ~Forecaster() = default;
};

}  // namespace dither::detail
