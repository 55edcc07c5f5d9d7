#include "engine/methods/auto/wide/step_control.hpp"

#include <algorithm>

namespace dither::detail {
namespace {

constexpr double shrink = 0.7;
constexpr double narrowest_radius = 1e-4;

}  // namespace

// Slopes that a short round did not renew point the same way regardless, so trust grows only as
// fast as they are renewed.
void StepControl::adapt_trust(const Trend& loss, const Vector& step, const Vector& last_step,
                              double renewed) {
  constexpr double onward = 0.7;        // A cosine.
  constexpr double at_the_limit = 0.7;  // Of the trust.
  constexpr double least_growth = 0.05;
  const bool grow = step.dot(last_step) > onward * step.norm() * last_step.norm() &&
                    step.cwiseAbs().maxCoeff() > at_the_limit * trust && !loss.level.rose();
  trust = grow ? (1 + std::max(renewed, least_growth)) * trust : std::max(trust / 2, 1.0);
}

// Compares the change in slope along the last step with the model's (Barzilai and Borwein).
void StepControl::adapt_stiffness(const Trend& loss, const DiagonalStep& stepper,
                                  const Vector& last_step, double explained,
                                  double variance_by_chance) {
  constexpr double stiffest = 1e4;
  constexpr double softest = 0.5;
  constexpr double after_a_rise = 4;
  constexpr double relaxation = 0.8;
  constexpr double beyond_chance = 4;  // In variance.
  const double extra = loss.innovation().matrix().dot(last_step);
  const double settled = (loss.slope_variance / stepper.curvature.max(square(tiny))).sum();
  const bool purposeful = explained > beyond_chance * settled;
  if (loss.level.rose() && loss.coupling() > stepper.curvature.square().mean()) {
    stiffness = std::min(after_a_rise * stiffness, stiffest);
  } else if (purposeful && square(extra) > beyond_chance * variance_by_chance) {
    stiffness = std::clamp(1 + extra / explained, std::max(softest, stiffness * shrink), stiffest);
  } else {
    stiffness = std::max(stiffness * relaxation, 1.0);
  }
}

// Pairs narrow when noise is negligible, or when the skews hint at larger fifth powers.
void StepControl::adapt_radius(const Trend& loss, const Vector& last_step, double rows) {
  constexpr double negligible = 1e-4;
  // Of the fifth power to what cube and square extrapolate to.
  constexpr double series_ratio = 0.1;
  const double noise_sd = std::sqrt(loss.noise() / rows);
  const bool quiet = noise_sd < negligible * loss.curvature.mean() * radius * square(radius);
  const double fifth = series_ratio * loss.skew.square().mean() / loss.curvature.abs().mean();
  const bool biased = fifth * square(square(radius)) > std::sqrt(loss.slope_variance.mean()) / 2;
  const bool arrived = last_step.cwiseAbs().maxCoeff() < radius / 2;
  if (arrived && (quiet || biased)) radius = std::max(shrink * radius, narrowest_radius);
}

void StepControl::back_off() {
  constexpr double narrowest_for_failures = 0.1;  // If these fail too, their width is not why.
  trust = 1;
  radius = std::max(shrink * radius, std::min(radius, narrowest_for_failures));
}

}  // namespace dither::detail
