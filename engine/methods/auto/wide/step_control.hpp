#pragma once

#include "engine/methods/auto/wide/trend_step.hpp"

namespace dither::detail {

/// The three numbers that keep the separable step in hand.
struct StepControl {
  /// `renewed` is the share of the slopes that the round measured afresh.
  void adapt_trust(const Trend& loss, const Vector& step, const Vector& last_step, double renewed);
  /// `explained` is the model's change in slope along the last step.
  void adapt_stiffness(const Trend& loss, const DiagonalStep& stepper, const Vector& last_step,
                       double explained, double variance_by_chance);
  void adapt_radius(const Trend& loss, const Vector& last_step, double rows);
  void back_off();

  double radius = 1;     ///< How wide pairs are, in steps.
  double trust = 1;      ///< How far a parameter may move in a round.
  double stiffness = 1;  ///< A factor on the model's curvature, for what coupling adds.
};

}  // namespace dither::detail
