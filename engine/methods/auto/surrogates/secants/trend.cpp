#include "engine/methods/auto/surrogates/secants/trend.hpp"

#include <utility>

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {

void Trend::observe(double level, double now) {
  constexpr double memory = 8;    // In pairs.
  constexpr double furthest = 4;  // Standard deviations, so that a glitch or a step counts little.
  const double pairs = now - std::exchange(observed_at_, now);
  const double change = (level - std::exchange(level_, level)) / std::max(pairs, 1.0);
  if (pairs == now) return;
  changes_.add(change);
  scatter_.add(square(change - rate_));
  if (static_cast<double>(scatter_.size()) < memory) return;
  const double sd = std::sqrt(scatter_.median() / median_square);
  const double leap = std::clamp(rate_, changes_.rank(0), changes_.rank(1)) - rate_;
  leap_ = std::abs(leap) > sd ? leap : 0;
  rate_ += leap_ != 0 ? leap_ : std::clamp(change - rate_, -furthest * sd, furthest * sd) / memory;
}

Estimate Trend::advance(double now) {
  constexpr double rate_doubt = 0.3;
  const double pairs = now - std::exchange(advanced_at_, now);
  return {pairs * rate_, square(2 * std::exchange(leap_, 0)) + square(rate_doubt * pairs * rate_)};
}

// A side that is read right after the other is off by half of the rate, and the half-difference by
// a quarter.
double Trend::correct(double miss) {
  constexpr double usual_share = 0.25, forgetting = 0.999;
  const double share =
      products_ / (squares_ + square(misses_.median() / usual_share) + square(tiny));
  const double rest = miss - std::clamp(share, -2 * usual_share, 2 * usual_share) * rate_;
  misses_.add(std::abs(rest));
  const double most = std::abs(rate_) + 4 * misses_.median();
  products_ = forgetting * products_ + rate_ * std::clamp(miss, -most, most);
  squares_ = forgetting * squares_ + square(rate_);
  return rest;
}

}  // namespace dither::detail
