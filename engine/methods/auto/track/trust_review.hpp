#pragma once

#include "engine/methods/auto/track/steering.hpp"

namespace dither::detail {

/// Sets the trust by how the loss falls. A fall beyond what the moves promised shows that they were
/// too short.
class TrustReview {
 public:
  explicit TrustReview(std::size_t block)
      : period_(std::max(block / reviews_in_block, shortest_period)) {}

  /// A move is expected to change the loss by this much.
  void promise(double change) { promised_fall_ -= change; }

  void after_pair(const TrackedChannel& loss, Steering& steering) {
    constexpr double growth = 1.4;
    constexpr double too_short = 1.2;
    if (++pairs_ < period_) return;
    const double fall = std::exchange(level_, loss.latest_level()) - loss.latest_level();
    const double slack = z95 * std::sqrt(2.0) * loss.latest_level_sd();
    if (fall + slack < promised_fall_ / 2 || fall < slack / 2) {
      steering.trust = std::max(steering.trust / growth, 1.0);
    } else if (steering.is_held_back() && fall > std::max(too_short * promised_fall_, slack)) {
      steering.trust *= growth;
    }
    promised_fall_ = 0;
    pairs_ = 0;
  }

 private:
  static constexpr std::size_t reviews_in_block = 32;
  static constexpr std::size_t shortest_period = 8;

  std::size_t period_, pairs_ = 0;
  double level_ = -infinity, promised_fall_ = 0;
};

}  // namespace dither::detail
