#include "engine/methods/auto/errands/common_mode.hpp"

namespace dither::detail {
namespace {

/// Of the usual curvature. Above this, the other pairs follow the mode well enough.
constexpr double flat = 0.3;

}  // namespace

bool CommonMode::may_be_flat() const { return ratio_ - doubt() < flat; }

// While it shows no sign of being flat, it is tried ever more seldom.
void CommonMode::begin_lap(double lap) {
  if (lap == std::exchange(lap_, lap)) return;
  is_due_ = may_be_flat() || lap >= next_try_;
  if (is_due_ && !may_be_flat())
    ratio_ = firmness_ = 1;  // It may have seemed steep only on the way.
  if (is_due_) next_try_ = 1.5 * lap;
}

// The width is chosen as for any parameter, but is paid for in only one pair of a lap.
double CommonMode::claim(double usual, double width, double lap) {
  if (!std::exchange(is_due_, false)) return 0;
  if (!follows_) return std::min(1.0, width * std::sqrt(lap));
  return std::clamp(filter_.best_width(usual * std::max(ratio_, doubt()), 1 / lap), width, 1.0);
}

double CommonMode::observe(double half, double half_difference, Estimate rise, double usual) {
  constexpr double forgetting = 0.99;
  constexpr double furthest = 2;  // In steps.
  const double usual_rise = usual * square(half) / 2;
  if (!(usual_rise > 0)) return 0;
  const double weight = square(usual_rise) / (rise.variance + square(tiny));
  firmness_ = forgetting * firmness_ + weight;
  const double miss = rise.value - ratio_ * usual_rise;
  const double most = usual_rise + sure_sds * rise.sd();
  ratio_ += std::clamp(miss, -most, most) / usual_rise * weight / firmness_;
  if (!may_be_flat()) return follows_ = false, 0;
  if (std::abs(miss) > most) return 0;  // A glitch would throw every parameter at once.
  if (!std::exchange(follows_, true)) {
    filter_.begin(true);
  }
  half_[0] = half;
  filter_.observe(half_, half_difference);
  filter_.curvature =
      usual * std::max({ratio_, doubt(), std::abs(filter_.slope[0]) / usual / furthest});
  const double shift = -filter_.slope[0] / filter_.curvature;
  filter_.slope.setZero();
  return shift;
}

}  // namespace dither::detail
