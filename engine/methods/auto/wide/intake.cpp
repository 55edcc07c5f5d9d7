#include "engine/methods/auto/wide/intake.hpp"

#include "engine/numerics/units.hpp"
#include "engine/slicing/pace.hpp"

namespace dither::detail {
namespace {

/// The loss at the start, and of late, is a mean over about this many pairs.
constexpr double pairs_averaged = 16;

}  // namespace

Intake::Intake(const Problem& problem)
    : trends(static_cast<std::size_t>(problem.channels), Trend(problem.space)),
      fences(problem.space),
      problem_(&problem),
      quanta_(trends.size()),
      first_readings_(Eigen::MatrixXd::Constant(
          problem.channels, static_cast<Index>(problem.study.in_flight / repeat_period + 2),
          not_a_number)),
      half_(Vector::Zero(problem.size())),
      middle_(half_) {}

bool Intake::take(const Slot& slot, const Vector& centre, double now) {
  const bool usable = sort_sides(slot, now);
  // A pair from a log, which is not the one that was proposed, may keep to the schedule all the
  // same.
  const double mark = slot.is_foreign ? slot.pair.plus.sum() : not_a_number;
  const bool is_same = std::exchange(last_mark_, mark) == mark;
  const bool repeat = (slot.tag != 0 || is_same) && is_repeat(slot.pair.id);
  if (is_repeat(slot.pair.id) || is_repeat(slot.pair.id + 1))
    compare_repeat(slot, usable && (repeat || !is_repeat(slot.pair.id)));
  if (repeat) return false;
  if (!usable) {
    ++failures_;
    return true;
  }
  recent_loss_ += (slot.mean() - recent_loss_) / std::min(++pairs_, pairs_averaged);
  if (pairs_ <= pairs_averaged) start_loss_ = recent_loss_;
  problem_->space.locate(slot.pair, centre, half_, middle_);
  for (Index channel = 0; Trend & trend : trends) {
    pace(1'000);
    Quantum& quantum = quanta_[static_cast<std::size_t>(channel)];
    for (const Side side : {Side::plus, Side::minus}) quantum.observe(slot.reading(side, channel));
    const Outliers policy = problem_->study.outliers;
    trend.keeps_outliers =
        keeps_all || policy == Outliers::keep ||
        (quantum.spacing() > 0 && quantum.explains(2 * slot.half_difference(channel)) &&
         policy == Outliers::judge);
    trend.observe(half_, middle_, scaled(channel, slot.half_difference(channel)),
                  scaled(channel, slot.mean(channel)));
    ++channel;
  }
  return true;
}

void Intake::take_centre(const Slot& slot) {
  const double gap = scaled(0, slot.half_difference());
  constexpr double glitch = 25;  // In variances.
  const double noise = trends[0].noise();
  if (!slot.is_whole() || penalty_.matches(slot.mean()) ||
      (noise > 0 && square(gap) > glitch * noise))
    return;
  trends[0].level.observe_centre(scaled(0, slot.mean()), noise);
}

bool Intake::sort_sides(const Slot& slot, double now) {
  const auto is_read = [&](Side side) {
    return !slot.is_skipped(side) && !penalty_.matches(slot.reading(side));
  };
  for (const Side side : {Side::plus, Side::minus}) {
    if (problem_->study.outliers != Outliers::keep && !slot.is_skipped(side)) {
      penalty_.observe(slot.reading(side));
    }
  }
  const bool whole = is_read(Side::plus) && is_read(Side::minus);
  // If both sides failed, the pair does not point to any one parameter.
  const bool telling = whole ? fences.is_alert() : is_read(Side::plus) || is_read(Side::minus);
  for (const Side side : {Side::plus, Side::minus}) {
    if (!telling) break;
    problem_->space.to_z(slot.pair[side], half_);
    if (is_read(side)) {
      fences.observe_reading(half_);
    } else {
      has_new_fence_ |= fences.observe_failure(half_, now);
    }
  }
  return whole;
}

// Measured constraints stay in the units of their limits.
double Intake::scaled(Index channel, double value) {
  return channel == 0 ? in_unit(value, loss_unit_) : value;
}

void Intake::compare_repeat(const Slot& slot, bool usable) {
  const auto place = static_cast<Index>(slot.pair.id / repeat_period) % first_readings_.cols();
  for (Index channel = 0; Trend & trend : trends) {
    double& first = first_readings_(channel, place);
    // Infinity holds the place of a pair that failed.
    const double fresh = usable ? scaled(channel, slot.half_difference(channel)) : infinity;
    if (std::isfinite(fresh - first)) trend.observe_repeat(fresh - first);
    first = std::isnan(first) ? fresh : not_a_number;
    ++channel;
  }
}

Diagnosis Intake::report(Result& result) const {
  constexpr double by_chance = 1000;  // One in so many pairs is set aside on a change of course.
  const Trend& loss = trends[0];
  result.loss = loss_unit_ * loss.level.value();
  result.noise_sd = loss_unit_ * std::sqrt(2 * loss.noise());
  result.start_loss = start_loss_;
  result.measured_loss = recent_loss_;
  for (const Trend& trend : trends) result.rejected += trend.rejected;
  Diagnosis diagnosis;
  diagnosis.no_signal = !quanta_[0].has_varied();
  diagnosis.one_sided_outliers = problem_->study.outliers == Outliers::judge &&
                                 static_cast<double>(result.rejected) > 2 + pairs_ / by_chance;
  if (penalty_.value() < infinity) diagnosis.penalty_value = penalty_.value();
  if (problem_->rows.empty() && pairs_ > 2 * static_cast<double>(problem_->size())) {
    // The probes of a round may all lie off the centre, which spreads their means as noise does.
    diagnosis.gain_sd = loss_unit_ * std::sqrt(loss.noise());
    diagnosis.gain_by_model = true;
  }
  return diagnosis;
}

}  // namespace dither::detail
