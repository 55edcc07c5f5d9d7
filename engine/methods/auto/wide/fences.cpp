#include "engine/methods/auto/wide/fences.hpp"

#include <bit>

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {
namespace {

/// Chance gives a parameter each further strike half of the time. With this many beyond the
/// logarithm of their number, a fence is false about once in a hundred tries.
constexpr double spare_strikes = 7;

constexpr std::array<double, 2> outward{1, -1};

}  // namespace

Fences::Fences(const Space& space)
    : low(space.low),
      high(space.high),
      strikes_needed_(spare_strikes +
                      static_cast<double>(std::bit_width(static_cast<std::size_t>(space.size())))) {
  for (Frontier& frontier : frontiers_) {
    frontier.furthest_reading.setConstant(space.size(), -infinity);
    frontier.nearest_failure.setConstant(space.size(), infinity);
    frontier.strikes.setZero(space.size());
  }
}

void Fences::observe_reading(const Vector& z) {
  for (std::size_t end = 0; end < frontiers_.size(); ++end) {
    auto& [furthest_reading, nearest_failure, strikes] = frontiers_[end];
    furthest_reading = furthest_reading.max(outward[end] * z.array());
    strikes = (furthest_reading >= nearest_failure).select(0.0, strikes);
    nearest_failure = (strikes == 0).select(infinity, nearest_failure);
  }
}

bool Fences::observe_failure(const Vector& z, double now) {
  is_alert_ = true;
  bool raised = false;
  for (std::size_t end = 0; end < frontiers_.size(); ++end) {
    auto& [furthest_reading, nearest_failure, strikes] = frontiers_[end];
    for (Index i = 0; i < z.size(); ++i) {
      const double out = outward[end] * z[i];
      if (out <= furthest_reading[i]) continue;
      nearest_failure[i] = std::min(nearest_failure[i], out);
      if (++strikes[i] < strikes_needed_ || furthest_reading[i] == -infinity) continue;
      (end == 0 ? high : low)[i] = outward[end] * (furthest_reading[i] + nearest_failure[i]) / 2;
      strikes[i] = 0;
      raised_at_ = now;
      raised = true;
    }
  }
  return raised;
}

void Fences::lapse(const Space& space, double now) {
  if (raised_at_ == 0 || now < 2 * raised_at_) return;
  raised_at_ = 0;
  low = space.low;
  high = space.high;
}

double Fences::share_inside(const Vector& centre, const Vector& move) const {
  double share = 1;
  for (Index i = 0; i < centre.size(); ++i) {
    if (move[i] != 0)
      share = std::min(share, ((move[i] > 0 ? high[i] : low[i]) - centre[i]) / move[i]);
  }
  return share;
}

bool Fences::holds_back(const Space& space, const Vector& centre) const {
  return (centre.array() >= high.array() && high.array() < space.high.array()).any() ||
         (centre.array() <= low.array() && low.array() > space.low.array()).any();
}

}  // namespace dither::detail
