#include "engine/methods/auto/track/screened_filter.hpp"

namespace dither::detail {
namespace {

/// In variances: five standard deviations.
constexpr double far_out = 25;
/// So many far readings running are a jump. Glitches in 1% of readings do that once in 100,000.
constexpr int far_readings_for_a_jump = 3;
/// The recent error is a mean over so many readings, and is used once it has them.
constexpr double recent_readings = 16;

/// With no noise at all, this share of the recent error stands in for it, which keeps the drift
/// within the ladder.
constexpr double least_noise_share = 1e-3;

}  // namespace

double ScreenedFilter::noise() const {
  return std::max({noise_.value(), least_noise_share * recent_error_, tiny});
}

bool ScreenedFilter::is_stirred() const {
  constexpr double beyond_chance = 2.5;  // For a mean of so few squares.
  return recent_error_ > beyond_chance * noise();
}

ScreenedFilter::Verdict ScreenedFilter::screen_and_observe(const Vector& row,
                                                           const Vector& direction, double reading,
                                                           double tolerated) {
  const double error = reading - row.dot(estimate());
  const double expected = noise() * (1 + variance());
  const bool is_far = ++readings_ > recent_readings && std::abs(error) > tolerated &&
                      square(error) > far_out * std::max(expected, recent_error_);
  far_readings_ = is_far ? far_readings_ + 1 : std::max(far_readings_ - 1, 0);
  noise_.fade();
  if (is_far && far_readings_ < far_readings_for_a_jump) return {.dropped = true};
  if (is_far) {
    far_readings_ = 0;
    recent_error_ = square(error);
  }
  recent_error_ += (square(error) - recent_error_) / std::min(readings_, recent_readings);
  if (!noise_.is_rough() && !is_far) {
    // An error tells of the noise only in so far as the drift has no part in it.
    noise_.add(square(error) / (1 + variance()), square(square(1 - gain())));
  }
  observe(row, direction, reading, noise());
  return {.jump = is_far ? error : 0};
}

}  // namespace dither::detail
