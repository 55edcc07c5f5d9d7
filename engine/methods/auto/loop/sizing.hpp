#pragma once

#include "engine/methods/auto/designs/design.hpp"
#include "engine/methods/auto/steps/trust.hpp"

// How wide a descent's region is to be, as each round is closed. The design has its wish, which
// the limits, the step and the pairs so far may overrule.
namespace dither::detail {

/// A region that does not fit its limits narrows by this much in a round.
inline constexpr double drawn_in = 0.85;

/// Whether the round's probes have often been too wide for the limits.
inline bool is_cramped(const Round& round) {
  constexpr double often = 0.3;
  return round.drawn_in > often * round.told;
}

template <typename Descent>
double wanted_radius(const Descent& descent) {
  const Round& round = descent.round;
  const double radius =
      is_cramped(round) ? drawn_in * descent.region.radius : descent.design.wanted_radius;
  // A cautious move is held to the radius, which must then widen for it, or both would dwindle.
  const bool is_held = descent.domain.is_cautious && round.drawn_in == 0 &&
                       descent.trust.outcome == Trust::Outcome::confirmed;
  return is_held ? std::max(radius, std::min(descent.trust.reach, 1.0)) : radius;
}

/// A step that is a mere guess grows while the curvature across it is lost in the noise. Returns
/// the factor.
template <typename Descent>
double embolden(Descent& descent) {
  constexpr double lost = 0.3;        // Of the noise, for up to `few` parameters.
  constexpr double few = 8;           // The rise is their sum, and each must stand out.
  constexpr double doubling = 3;      // Pairs for each parameter.
  constexpr double filled = 0.7;      // Of the step. A narrower region says nothing against it.
  constexpr double most_scale = 256;  // A meter that shows nothing must not send a rig anywhere.
  Domain& domain = descent.domain;
  auto& loss = descent.loss();
  if (!domain.is_guessed || !loss.has_signal() || descent.region.radius < filled * domain.scale)
    return 1;
  const auto size = static_cast<double>(domain.size());
  const double rise = std::abs(loss.rise().value) + loss.rise().sd() / 2;
  if (!(rise < lost * std::max(size / few, 1.0) * std::sqrt(loss.noise()))) return 1;
  const double doublings = std::min(descent.round.told / doubling / (size + 2), 1.0);
  const double factor = std::min(portable_pow(2, doublings), most_scale / domain.scale);
  domain.scale *= factor;
  return factor;
}

/// A cautious search begins narrow for safety alone, so it widens until a limit is felt.
template <typename Descent>
void pace_caution(Descent& descent) {
  constexpr double by_pair = 1.2, most = 2.5;  // Faster would overshoot a limit that steepens.
  const double radius = descent.region.radius;
  double& opening = descent.progress.opening;
  Trust& trust = descent.trust;
  if (is_cramped(descent.round) || radius >= 1) opening = 0;
  if (opening > 0) {
    opening = std::min(radius * std::min(portable_pow(by_pair, descent.round.told), most), 1.0);
    if (trust.outcome != Trust::Outcome::poor) trust.reach = radius;
  }
  trust.reach = std::min(trust.reach, radius);
}

template <typename Descent>
void resize_region(Descent& descent, double radius) {
  constexpr double notable = 1.2;  // A narrowing by more leaves earlier pairs worth less.
  const Domain& domain = descent.domain;
  Progress& progress = descent.progress;
  Region& region = descent.region;
  radius *= embolden(descent);
  // Until something has been seen, a wide region could as well miss it as show it.
  constexpr double patience = 22;  // Pairs for each parameter, and each step of the radius.
  const double by_pairs = progress.told / (patience * static_cast<double>(domain.size() + 2));
  const double earned =
      std::max(domain.scale * std::max(by_pairs, 1.0), domain.scale < 1 ? 0 : domain.first_radius);
  // A search that travels has shown that it is safe to look as far as it strides.
  const bool strides = descent.trust.outcome == Trust::Outcome::confirmed && !domain.is_cautious;
  const double widest =
      std::max({std::min(earned, domain.boldness() * domain.widest_radius),
                drawn_in * region.radius, strides ? descent.trust.length() / 2 : 0});
  radius = std::clamp(radius, least_radius, widest);
  progress.settled =
      (progress.settled + descent.round.told) * std::min(notable * radius / region.radius, 1.0);
  region.radius = radius;
  if (domain.is_cautious) pace_caution(descent);
}

}  // namespace dither::detail
