#include "engine/methods/auto/design/region_control.hpp"

#include <algorithm>
#include <array>
#include <span>

#include "engine/numerics/portable_math.hpp"
#include "engine/slicing/pace.hpp"

namespace dither::detail {
namespace {

// Factors for one round. Faster changes settle sooner, but leave fewer readings in the region.
constexpr double growth = 1.4;
constexpr double gentle_shrink = 0.7;
constexpr double firm_shrink = 0.5;
constexpr double slow_return = 0.9;  ///< Of a widened axis to the step, once it shows a signal.
constexpr double most_catch_up = 2;  ///< Of a flat axis on the steepest.

// In steps. Narrower pairs are lost in rounding; wider clouds are no longer a local search.
constexpr double narrowest_radius = 1e-7;
constexpr double widest_radius = 32;
constexpr double widest_without_bounds = 4;  ///< No one has said what is safe out there.
constexpr double narrowest_at_edge = 0.25;
constexpr double widest_share = 1.0 / 3;  ///< Of a parameter's range.

/// Misfit biases the answer as much as noise blurs it when its variance is about this many times
/// the noise's over the pairs for each parameter.
constexpr double misfit_balance = 4;

/// While the centre travels, the model need only be this good beside the signal, in variance.
constexpr double travelling_misfit = 0.003;

// A move, in radii.
constexpr double travelling = 1;
constexpr double settled = 0.5;

/// After shrinking, the region waits for the run to grow by this share before it tries to widen.
constexpr double patience = 0.5;

// The ratio of an axis's rise to its doubt, for it to be believed, and for shrinking to go on.
constexpr double resolved = 3;
constexpr double well_resolved = 3 * resolved;  ///< It would still be, after a firm shrink.

/// As a normal deviate, for a test that is made every round.
constexpr double convincing = 2.5;

// The error in radii that the whole budget is to leave. Above it the region widens beyond the step.
// A stated step is the user's own word on where to probe, so it takes more to go beyond it.
constexpr double wanted_error_if_stated = 0.05;
constexpr double wanted_error = 0.01;

constexpr double widening_period = 1.0 / 30;  ///< Of the budget.

double root(double x, int halvings) { return halvings == 0 ? x : root(std::sqrt(x), halvings - 1); }

/// Whether the latest readings span so many decades that no polynomial could follow them.
bool has_walls(const Archive& archive, const Region& region, const Fit& loss) {
  constexpr double most_skew = 100;  // Of the upper quartile to a reading just under the median.
  constexpr std::size_t fewest_readings = 6;
  std::array<double, group_size> readings{};
  std::size_t count = 0;
  for (std::uint64_t serial = archive.latest(readings.size() / 2); serial < archive.end();
       ++serial) {
    const Entry& entry = archive[serial];
    for (Index side = 0; side < 2 && entry.kept.count > 0; ++side) {
      if (region.reach(entry.side(side)) < sampled_reach) {
        readings[count++] = entry.kept.sides(0, side);
      }
    }
  }
  if (count < fewest_readings) return false;
  std::ranges::sort(std::span(readings).first(count));
  const double high = readings[count * 3 / 4] - readings[0];
  const double low = readings[count * 2 / 5] - readings[0];
  return low > 0 && high > most_skew * low && !loss.quantum.explains(high);
}

}  // namespace

RegionControl::RegionControl(const Problem& problem)
    : problem_(&problem),
      widest_(SmallVector::Ones(problem.size())),
      budget_(static_cast<double>(budget_of(problem.study))),
      next_widening_(budget_ * widening_period),
      ceiling_centre_(widest_),
      kink_(problem.size()) {
  steps_stated_ = std::ranges::any_of(problem.study.parameters,
                                      [](const Parameter& one) { return one.step.has_value(); });
  // A rig with limits on its readings or its moves, or one that is in service, is not for
  // exploring.
  const auto& parameters = problem.study.parameters;
  if (problem.channels > 1 || problem.study.track ||
      std::ranges::any_of(parameters,
                          [](const Parameter& one) { return one.max_move.has_value(); })) {
    return;
  }
  for (Index i = 0; i < widest_.size(); ++i) {
    const double range = problem.space.high[i] - problem.space.low[i];
    const bool bounded = parameters[static_cast<std::size_t>(i)].min &&
                         parameters[static_cast<std::size_t>(i)].max && range < infinity;
    widest_[i] =
        bounded ? std::clamp(widest_share * range, 1.0, widest_radius) : widest_without_bounds;
  }
}

// A budget with few pairs for each parameter cannot afford to feel its way out from a default step.
double RegionControl::first_radius() const {
  constexpr double ample_pairs = 40;  // For each parameter.
  constexpr double widest_first = 3;  // In default steps: about a third of the range.
  // Nothing is known of a cautious limit's slope, so the first probes must hardly move.
  constexpr double first_if_cautious = 0.01;
  if (std::ranges::any_of(problem_->study.constraints, &Constraint::cautious))
    return first_if_cautious;
  const Space& space = problem_->space;
  if (steps_stated_ || !(space.high - space.low).allFinite()) return 1;
  return std::clamp(ample_pairs * static_cast<double>(space.size()) / budget_, 1.0,
                    std::min(widest_first, widest_.minCoeff()));
}

bool RegionControl::adapt(Region& region, Models& models, const Vector& multipliers,
                          const Archive& archive, TrustRegion::Outcome outcome, double length,
                          double now) {
  constexpr double marked_change = 0.2;  // In the logarithm of the radius.
  pace(8'000 + 16 * region.axes().size() * region.axes().rows());
  const Axes axes = principal_axes(region, models, multipliers);
  const double rise_over_doubt = axes.rise.mean() / axes.doubt.mean();
  review_shrinking(models.fit(0), rise_over_doubt);
  if (length < settled && rise_over_doubt > resolved) {
    kink_.observe(region, axes.rise.mean(), axes.doubt.mean());
  }
  // One alarm may be false, so the ceiling that it sets lapses.
  if (now > lapses_at_ || region.length(region.centre - ceiling_centre_) > 2) ceiling_ = infinity;

  double factor = scale_factor(region, models, rise_over_doubt, length, now);
  if (factor < 1) noise_at_shrink_ = std::min(noise_at_shrink_, models.fit(0).reading_noise());
  if (factor < 1 && length < travelling) hold_until_ = now * (1 + patience);
  if (outcome >= TrustRegion::Outcome::poor) factor = std::min(factor, 1.0);
  // Where products are missing from the basis, they are likelier than the size to spoil a move.
  if (outcome == TrustRegion::Outcome::belied && region.rotates()) factor = firm_shrink;
  if (has_walls(archive, region, models.fit(0))) factor = std::min(factor, 1.0) * firm_shrink;
  if (length < travelling && must_place_edge(multipliers, now)) {
    factor = std::min(factor, region.radius() > narrowest_at_edge ? gentle_shrink : 1.0);
  }

  if (factor > 1 || length > travelling) biased_ = false;
  for (Fit& fit : models.fits) {
    fit.distrust_outer(kink_.is_kink() || biased_ ? fit.components(of_difference).plain() : 0.0);
  }
  const double before = region.radius();
  stretch(region, axes, factor, useful_factors(region, models.fit(0), axes, now));
  return std::abs(portable_log(region.radius() / before)) > marked_change;
}

// The first few repeats may agree by luck. Noise then passes for misfit or a kink, and the region
// shrinks until it holds nothing else.
void RegionControl::review_shrinking(const Fit& loss, double rise_over_doubt) {
  constexpr double far_noisier = 25;  // In variance.
  if (rise_over_doubt > resolved || !(loss.reading_noise() > far_noisier * noise_at_shrink_))
    return;
  kink_.withdraw();
  ceiling_ = noise_at_shrink_ = infinity;
  hold_until_ = 0;
}

// The edge of what can be measured is placed only as finely as the probes lie about it.
bool RegionControl::must_place_edge(const Vector& multipliers, double now) const {
  constexpr double time_to_slide = 0.25;  // Of the budget: wide pairs move along the edge sooner.
  return now > time_to_slide * budget_ &&
         !multipliers.segment(problem_->row_count(), HiddenConstraints::most_faces).isZero(0);
}

// Flat axes shrink less than steep ones, so the region takes the shape of the loss's contours.
void RegionControl::stretch(Region& region, const Axes& axes, double factor,
                            SmallVector factors) const {
  constexpr double one_step = 1 + 1e-6;
  const Space& space = problem_->space;
  const SmallVector lengths = region.axes().lazyProduct(axes.directions).colwise().norm();
  const bool widened = factors.cwiseProduct(lengths).maxCoeff() > one_step;
  const SmallVector sizes = axes.rise + 2 * axes.doubt;
  const double steepest = std::max((axes.rise - axes.doubt).maxCoeff(), 0.0);
  SmallVector narrowest(factors.size());
  for (Index k = 0; k < factors.size(); ++k) {
    const double catch_up = std::clamp(root(steepest / sizes[k], 2), 1.0, most_catch_up);
    factors[k] = std::min(factors[k], factor * (sizes[k] > 0 ? catch_up : 1.0));
    // However far the region shrinks, a quantised parameter has to visit its neighbouring cells.
    narrowest[k] = std::clamp(space.cell(k, region.centre[k]), narrowest_radius, 1.0);
  }
  region.stretch(axes.directions, factors, narrowest,
                 widened ? widest_ : SmallVector::Ones(factors.size()));
}

RegionControl::Axes RegionControl::principal_axes(const Region& region, Models& models,
                                                  const Vector& multipliers) {
  const Index size = region.centre.size();
  Fit& loss = models.fit(0);
  const SmallMatrix whole = region.whiten(models.curvature(region.centre, multipliers));
  const SmallMatrix constraints = whole - region.whiten(loss.model.hessian(region.centre));
  Axes axes{SmallMatrix::Identity(size, size), SmallVector(size), SmallVector(size), {}};
  if (region.rotates()) axes.directions = Spectrum(whole).vectors;
  for (Index k = 0; k < size; ++k) {
    const SmallVector direction = axes.directions.col(k);
    const SmallVector arm = region.to_steps(direction);
    // A secant, so that an axis that is flat at the centre but steep further out counts as steep.
    axes.rise[k] = std::abs(loss.rise(region.centre, arm) +
                            direction.dot(constraints.lazyProduct(direction)) / 2);
    axes.doubt[k] = std::sqrt(loss.rise_variance(region.centre, arm));
  }
  axes.slope = axes.directions.transpose()
                   .lazyProduct(region.to_steps(models.loss_gradient(region.centre)))
                   .cwiseAbs();
  return axes;
}

double RegionControl::scale_factor(const Region& region, Models& models, double rise_over_doubt,
                                   double length, double now) {
  const Fit& loss = models.fit(0);
  double factor = growth;
  for (const Fit& fit : models.fits) {
    if (fit.has_signal() && fit.coupling().is_settled()) {
      factor = std::min(factor, misfit_factor(fit, length, now));
    }
  }
  if (length > travelling) return factor;
  const bool misplaced = loss.coupling().is_settled() && loss.central_misfit() > convincing;
  if (misplaced || (factor < 1 && loss.typical_misfit() > 0)) {
    biased_ = true;
    if (misplaced) factor = gentle_shrink;
    lapses_at_ = ceiling_ < infinity ? infinity : 2 * now;
    ceiling_ = factor * region.radius();
    ceiling_centre_ = region.centre;
  }
  // The last half of the run is left to fill the narrowest region with readings.
  if (!kink_.is_kink()) kink_seen_at_ = now;
  if (kink_.is_kink()) {
    factor = now < (kink_seen_at_ + budget_) / 2
                 ? (rise_over_doubt > well_resolved ? firm_shrink : gentle_shrink)
                 : 1.0;
  }
  // A region in which even the curvature is lost in the noise has nothing more to gain.
  if (factor < 1) {
    return rise_over_doubt > resolved || loss.typical_misfit() > loss.reading_noise() ? factor
                                                                                      : 1.0;
  }
  return now < hold_until_ ? 1.0 : std::clamp(ceiling_ / region.radius(), 1.0, factor);
}

double RegionControl::misfit_factor(const Fit& fit, double length, double now) const {
  const double noise = fit.components(of_difference).plain();
  const double pairs = std::min(now, problem_->memory) / static_cast<double>(problem_->size());
  const double on_the_way = length > travelling ? travelling_misfit * fit.signal() : 0.0;
  const double tolerated = std::max(noise * std::min(misfit_balance / pairs, 1.0), on_the_way);
  // Misfit grows as the eighth power of the radius, in variance, and noise by height as the fourth.
  const double by_misfit = root(tolerated / fit.typical_misfit(), 3);
  const double by_noise = root(std::max(noise, on_the_way) / fit.typical_height_noise(), 2);
  return std::clamp(std::min(by_misfit, by_noise), gentle_shrink, growth);
}

/// The most that each axis gains by growing: to one step, or further if noise would drown it.
SmallVector RegionControl::useful_factors(const Region& region, const Fit& loss, const Axes& axes,
                                          double now) {
  constexpr double slope_share = 0.1;  // A clear slope is signal too, though it will not last.
  const double noise_sd = std::sqrt(loss.components(of_difference).plain() / budget_);
  const double needed = noise_sd / (2 * (steps_stated_ ? wanted_error_if_stated : wanted_error));
  const SmallVector signal = axes.rise + axes.doubt + slope_share * axes.slope;
  const bool drowned = !steps_stated_ || signal.mean() < 2 * needed;
  // Each widening is given time to show a signal, or a narrow peak would be lost in a wide region.
  const double most = now >= next_widening_ ? growth : 1.0;
  if (most > 1) next_widening_ = now + budget_ * widening_period;
  SmallVector factors(signal.size());
  for (Index k = 0; k < factors.size(); ++k) {
    const double length = region.to_steps(axes.directions.col(k)).norm();
    const double wanted = !loss.has_signal() ? growth : drowned ? root(needed / signal[k], 2) : 0.0;
    factors[k] = std::max(1 / length, std::clamp(wanted, slow_return, most));
  }
  return factors;
}

}  // namespace dither::detail
