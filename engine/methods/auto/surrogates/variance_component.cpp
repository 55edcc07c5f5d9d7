#include "engine/methods/auto/surrogates/variance_component.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {
namespace {

// The prior of ln θ is a parabola near its usual value, and then falls in a straight line: gently
// below, since a part may well be absent, and more steeply above.
constexpr double prior_variance = 4;
constexpr double slope_below = 0.11;
constexpr double slope_above = 0.42;

double log_prior(double deviation) {
  const double slope = deviation > 0 ? slope_above : slope_below;
  return -slope * std::sqrt(square(deviation) + square(slope * prior_variance));
}

/// Where the readings settle θ to within a few times: a Newton step towards the posterior's mode.
double towards_mode(const Evidence& evidence, double deviation) {
  const double excess = evidence.seen - evidence.expected;
  const double ratio = portable_log(evidence.seen / evidence.expected);
  const double firmness = ratio == 0 ? evidence.expected : excess / ratio;
  const double pull =
      1 / (prior_variance + std::abs(deviation) / (deviation > 0 ? slope_above : slope_below));
  return (excess / 2 - pull * deviation) / (firmness / 2 + pull);
}

/// Elsewhere the mode misleads, since a part that is too small to be seen would never grow. This
/// is the posterior mean of the fourth root of θ, with V taken as equal in all its directions.
double towards_mean(const Evidence& evidence, double deviation) {
  constexpr int doublings = 14;
  const double share = std::min({evidence.share, evidence.expected, 0.999});
  std::array<double, 2 * doublings + 1> logs{};
  for (int k = -doublings; double& log : logs) {
    const double change = std::ldexp(1.0, k) - 1;
    const double growth = 1 + change * share;
    log = (evidence.seen * change / growth - evidence.expected / share * portable_log(growth)) / 2 +
          log_prior(deviation + k++ * std::numbers::ln2);
  }
  const double peak = std::ranges::max(logs);
  double total = 0;
  double sum = 0;
  for (int k = -doublings; const double log : logs) {
    const double weight = portable_exp(log - peak);
    total += weight;
    sum += weight * std::sqrt(std::sqrt(std::ldexp(1.0, k++)));
  }
  return 4 * portable_log(sum / total);
}

double as_factor(double step) {
  constexpr double furthest = 3.5;
  return std::isfinite(step) ? portable_exp(std::clamp(step, -furthest, furthest)) : 1;
}

}  // namespace

double rescaling_to_mode(const Evidence& evidence, double surplus) {
  return as_factor(towards_mode({std::max(evidence.seen, tiny), std::max(evidence.expected, tiny)},
                                portable_log(surplus)));
}

double rescaling(const Evidence& evidence, double surplus) {
  constexpr double settled = 5;    // Degrees of freedom.
  constexpr double damping = 0.5;  // Several parts may all leap to explain the same thing.
  const bool is_seen = evidence.expected > tiny && evidence.share > tiny;
  if (!is_seen || evidence.expected * evidence.share > settled) {
    return rescaling_to_mode(evidence, surplus);
  }
  return as_factor(damping * towards_mean(evidence, portable_log(surplus)));
}

}  // namespace dither::detail
