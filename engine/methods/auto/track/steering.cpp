#include "engine/methods/auto/track/steering.hpp"

#include "engine/methods/auto/verdict/advice.hpp"
#include "engine/slicing/pace.hpp"

namespace dither::detail {
namespace {

/// Of the mean curvature. Less would let a flat parameter wander on the others' noise.
constexpr double least_curvature_share = 0.03;

/// Of the estimate's variance. With less, the curvature could not be read against the moves.
constexpr double least_dither_share = 0.01;
constexpr double searching_dither_share = 0.1;  ///< While that, or lock, is still to be found.

/// A parameter that a bound holds is dithered just enough to show, by so many standard deviations,
/// that it should stay there, since every probe inside the bound loses in proportion.
constexpr double clear_of_noise = 5;
constexpr double narrowest_share_at_bound = 0.05;
constexpr double least_duty = 1.0 / 16;

constexpr double fastest_change = 1.3;  ///< Of a width, from one pair to the next.
/// In steps: doubt of the curvature holds a block's move down no further than this.
constexpr double shortest_pull = 1e-3;
constexpr double longest_stride = 4;  ///< In standard deviations of one pair's move.

}  // namespace

Steering::Steering(const SharedProblem& problem, std::size_t block)
    : problem_(problem),
      stepper_(problem),
      block_(static_cast<double>(block)),
      stiffness_(Eigen::ArrayXd::Ones(problem->size())),
      free_widths_(stiffness_),
      level_slope_(Eigen::ArrayXd::Zero(problem->size())) {}

void Steering::sum_doubts(const std::vector<TrackedChannel>& channels) {
  const auto add = [this](const ScreenedFilter& slope, double multiplier) {
    const double noise = square(multiplier) * slope.noise() / block_;
    noise_ += noise;
    error_ += noise * slope.variance();
  };
  error_ = noise_ = 0;
  add(channels[0].slope, 1);
  for (Index j = 0; j < problem_->row_count(); ++j) {
    const auto channel = static_cast<std::size_t>(problem_->row(j).channel);
    if (channel > 0) add(channels[channel].slope, stepper_.multipliers[j]);
  }
}

/// The centre keeps inside a measured limit by as much as the readings leave in doubt.
double Steering::guarded_excess(const Row& row, const TrackedChannel& channel) const {
  const Constraint& limits = problem_->study.constraints[row.constraint];
  const double room = (limits.max.value_or(infinity) - limits.min.value_or(-infinity)) / 2;
  const double steepness = channel.slope.estimate().norm();
  // A breach is mended no faster than the slope is read again.
  const double most = steepness * trust * std::sqrt(static_cast<double>(problem_->size())) / block_;
  const double excess =
      row.excess(channel.level()) + std::min(safety_margin(channel.level_sd(), steepness), room);
  return std::clamp(excess, row.equality ? -most : -infinity, most);
}

const Vector& Steering::next_move(std::vector<TrackedChannel>& channels, const Vector& centre,
                                  const Vector& signs, double stride, bool is_dark) {
  for (TrackedChannel& channel : channels) channel.renew_curvature();
  TrackedChannel& loss = channels[0];
  stepper_.curvature = loss.curvature;
  for (Index j = 0; j < problem_->row_count(); ++j) {
    const Row& row = problem_->row(j);
    if (!row.measured()) continue;
    const TrackedChannel& channel = channels[static_cast<std::size_t>(row.channel)];
    if (!channel.has_slope(free_widths_)) {
      // No one can say which way would mend it.
      stepper_.multipliers[j] = 0;
      stepper_.set_measured(j, 0, level_slope_, level_slope_);
      continue;
    }
    stepper_.set_measured(j, guarded_excess(row, channel), channel.slope.estimate().array(),
                          channel.curvature);
  }
  stepper_.linearise_known(centre, signs);
  sum_doubts(channels);

  // What a block is about to add to the slope must not take the centre beyond the trust.
  const ScreenedFilter& slope = loss.slope;
  const double pull = std::sqrt(slope.variance() * slope.gain() * slope.noise() / block_ /
                                free_widths_.square().mean());
  // A curvature that has not been shown may still be there.
  const CurvatureEstimate& estimate = loss.curvature_estimate;
  const double doubt =
      estimate.mean() > 3 * estimate.doubt()
          ? 0.0
          : std::min(std::max(estimate.mean(), 0.0) + estimate.doubt(), pull / shortest_pull);
  const double least = std::max({least_curvature_share * loss.curvature.mean(), doubt, tiny});
  // The floors count as the loss's own, so that a slope is acted on once and no more.
  stiffness_ = stepper_.curvature.max(least);
  is_held_back_ = pull / trust > stiffness_.mean();
  if (is_held_back_) {
    stiffness_ *= pull / trust / stiffness_.mean();
    loss.slope.forget_ramp();  // It would learn to undo the floor.
  }
  loss.curvature += (stiffness_ - stepper_.curvature).min(stiffness_ - loss.curvature).max(0);
  // A block's moves are orthogonal, so one pair's is this share of the trust, or seldom more.
  stride = std::min(stride, trust * std::min(longest_stride / std::sqrt(block_), 2.0));
  const Space& space = problem_->space;
  if (is_dark)
    return stepper_.solve(level_slope_, stiffness_, centre, space.low, space.high, stride);
  return stepper_.solve(loss.slope.estimate().array(), stiffness_, centre, space.low, space.high,
                        stride);
}

void Steering::set_free_widths(std::vector<TrackedChannel>& channels, const auto& wanted) {
  const double before = free_widths_.square().mean();
  free_widths_ = wanted.max(least_width_).min(1.0);
  for (TrackedChannel& channel : channels)
    channel.slope.rescale(free_widths_.square().mean() / before);
}

// A parameter loses (width² + variance) curvature / 2. Its variance falls as the width grows, and
// the sum is least where width² = variance (1 - gain) / (2 - gain).
void Steering::choose_widths(std::vector<TrackedChannel>& channels, const Vector& centre,
                             Widths& widths) {
  pace(2'000 + 200 * centre.size() + 400 * std::ssize(channels));
  const CurvatureEstimate& estimate = channels[0].curvature_estimate;
  const double share =
      std::max(noise_ / (error_ + 2 * noise_),
               estimate.is_doubtful() ? searching_dither_share : least_dither_share);
  // Only a curvature that has been shown narrows the pairs, or doubt of it would feed on itself.
  const double least = std::max(least_curvature_share * stepper_.curvature.mean(), tiny);
  const double travel = (channels[0].slope.ramp().array() * free_widths_).square().mean();
  const double spread = std::sqrt(share * error_ + least_dither_share * travel);
  const auto best = (spread / stepper_.curvature.max(least)).sqrt();
  set_free_widths(channels,
                  best.min(fastest_change * free_widths_).max(free_widths_ / fastest_change));
  widths.rms = free_widths_;
  const Space& space = problem_->space;
  if (space.any_bound) narrow_at_bounds(centre, widths);
  for (Index i = 0; i < centre.size() && space.any_grid; ++i) {
    widths.rms[i] = std::max(widths.rms[i], std::min(space.cell(i, centre[i]) / 2, 1.0));
  }
}

// Against a bound, a probe loses by its width and informs by the square of it, so a few wide probes
// are cheaper than many narrow ones.
void Steering::narrow_at_bounds(const Vector& centre, Widths& widths) const {
  const Space& space = problem_->space;
  const double gain = error_ / (error_ + noise_);
  for (Index i = 0; i < centre.size(); ++i) {
    const double force = stepper_.force[i];
    const double free = free_widths_[i];
    widths.duty[i] = 1;
    if (!(force > 0 ? centre[i] <= space.low[i] : force < 0 && centre[i] >= space.high[i]))
      continue;
    widths.rms[i] = std::clamp(clear_of_noise * std::sqrt(error_) / std::abs(force),
                               narrowest_share_at_bound * free, free);
    // A probe must not correct more than half of an error, nor be much wider than a free one.
    if (space.resolution[i] == 0) {
      widths.duty[i] =
          std::min(std::max({least_duty, 2 * gain, square(widths.rms[i] / free / 2)}), 1.0);
    }
  }
}

void Steering::reopen(std::vector<TrackedChannel>& channels, double rise, Widths& widths) {
  curvature_before_ = stiffness_.sum();
  expect_error(rise);
  set_free_widths(channels, free_widths_);
  widths.rms = free_widths_;
  ScreenedFilter& slope = channels[0].slope;
  const double variance =
      2 * rise / curvature_before_ * (stiffness_ * free_widths_).square().mean();
  slope.reopen(variance * block_ / slope.noise());
}

// Far from the optimum the loss may be so flat that narrow pairs show no error at all.
void Steering::expect_error(double excess) {
  const double variance = excess > 0 && curvature_before_ > 0 ? 2 * excess / curvature_before_ : 0;
  least_width_ = std::max(std::sqrt(searching_dither_share * variance), narrowest_width);
}

double Steering::usual_loss() const {
  return (stiffness_ * free_widths_.square() + error_ / (stiffness_ * free_widths_.square()))
             .sum() /
         2;
}

bool Steering::sees_optimum(const TrackedChannel& loss, double sure) const {
  return loss.curvature_estimate.mean() > sure * loss.curvature_estimate.doubt() ||
         loss.has_slope(free_widths_);
}

}  // namespace dither::detail
