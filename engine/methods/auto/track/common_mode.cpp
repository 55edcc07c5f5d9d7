#include "engine/methods/auto/track/common_mode.hpp"

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {
namespace {

/// Of the curvature that the separable model gives it. Above this, that model serves well enough.
constexpr double flat_share = 0.3;
/// With fewer parameters the mode can never be that much flatter.
constexpr Index fewest_parameters = 4;

constexpr double sure = 3;          ///< Standard deviations.
constexpr double longest_move = 2;  ///< In steps, for each probe.
constexpr double least_mode_doubt =
    0.15;  ///< Of the curvature, so that a change in it is followed.
constexpr double narrowest = 1e-3;

}  // namespace

CommonMode::CommonMode(std::size_t block)
    : slope_(1, 1), row_(Vector::Ones(1)), direction_(row_), block_(static_cast<double>(block)) {}

double CommonMode::doubt() const { return 1 / std::sqrt(information_ + square(tiny)); }

double CommonMode::stiffness() const {
  const double pull = std::sqrt(slope_.variance() * slope_.gain() * noise_) / width_;
  return std::max({curvature_, doubt(), pull / longest_move, tiny});
}

bool CommonMode::claims_probe(const Problem& problem, const Vector& centre,
                              double separable_curvature, double rise_noise) {
  constexpr std::uint64_t backoff = 3;
  constexpr double telling_rise = 10;  // Standard deviations.
  const Space& space = problem.space;
  if (centre.size() < fewest_parameters || !problem.rows.empty() || space.any_grid ||
      !(separable_curvature > 0) ||
      !((centre - space.low).cwiseMin(space.high - centre).minCoeff() > 1 + longest_move)) {
    return false;
  }
  ++blocks_;
  if (probes_ > 0 && curvature_ - doubt() < flat_share * separable_curvature) return true;
  // It may have seemed steep only on the way to the optimum, so it is tried again, ever more
  // seldom.
  if (blocks_ < next_trial_) return false;
  next_trial_ = backoff * blocks_;
  slope_.reopen(1 / narrowest);
  curvature_ = information_ = 0;
  width_ = std::clamp(std::sqrt(2 * telling_rise * std::sqrt(rise_noise) / separable_curvature),
                      narrowest, 1.0);
  return true;
}

void CommonMode::observe(double half, double half_difference, double noise, double rise,
                         double rise_noise) {
  constexpr double spike = 25;  // In variances.
  const double exposure = square(half) / 2;
  const double residual = rise - curvature_ * exposure;
  // The first probes may be far off, and a later one that is far off may be a glitch.
  const double variance = std::max(rise_noise, information_ > 0 ? square(residual) / spike : 0.0);
  information_ += square(exposure) / variance;
  curvature_ += exposure * residual / (variance * information_);
  information_ = std::min(information_, 1 / square(least_mode_doubt * curvature_));

  ++probes_;
  row_[0] = half;
  direction_[0] = half / square(width_);
  noise_ = noise;
  slope_.observe(row_, direction_, half_difference, noise);
  slope_.advance();

  // As for any parameter, but the dither is paid for in only one pair of a block.
  const double share = (1 - slope_.gain()) / (2 - slope_.gain());
  const double wanted = std::sqrt(std::sqrt(block_ * share * slope_.variance() * noise) /
                                  std::max(curvature_ - doubt(), tiny));
  const double before = std::exchange(width_, std::clamp(wanted, narrowest, 1.0));
  slope_.rescale(square(width_ / before));
}

double CommonMode::next_move(double separable_curvature) const {
  const double slope = slope_.estimate()[0];
  // Along a direction that is quite flat, following the noise would walk off without limit.
  const bool is_felt =
      curvature_ > sure * doubt() || square(slope * width_ / sure) > slope_.gain() * noise_;
  if (!is_felt || curvature_ > flat_share * separable_curvature) return 0;
  return std::clamp(-slope / stiffness(), -longest_move, longest_move);
}

double CommonMode::shift(double move) {
  if (probes_ == 0) return 0;
  row_[0] = stiffness() * move;
  slope_.shift(row_);
  information_ /= 1 + square(move / longest_move);
  return move * (slope_.estimate()[0] - row_[0] / 2);
}

void CommonMode::reopen() { probes_ = blocks_ = next_trial_ = 0; }

}  // namespace dither::detail
