#include "engine/methods/auto/track/tracker.hpp"

#include "engine/methods/auto/verdict/advice.hpp"
#include "engine/numerics/units.hpp"
#include "engine/problem/grid.hpp"

namespace dither::detail {
namespace {

// One pair in so many is repeated: until the noise is roughly known, and while drift hides it.
constexpr std::uint64_t first_repeat_period = 2;
constexpr std::uint64_t later_repeat_period = 16;

// Tags for the two pairs of a swing, and those along the common mode. An earlier stage's are lower.
constexpr std::uint64_t opening_tag = std::uint64_t{1} << 62;
constexpr std::uint64_t closing_tag = opening_tag + 1;
constexpr std::uint64_t common_mode_tag = opening_tag + 2;

/// The share of pairs that fail is a mean over so many.
constexpr double failure_memory = 64;

}  // namespace

Tracker::Tracker(const SharedProblem& problem, const Vector& start)
    : problem_(problem),
      signal_(problem),
      channels_(static_cast<std::size_t>(problem->channels),
                TrackedChannel(start.size(), signal_.block(), problem->study.outliers)),
      steering_(problem, signal_.block()),
      trust_review_(signal_.block()),
      mode_(signal_.block()),
      known_(problem),
      readings_(Eigen::MatrixX2d::Zero(problem->channels, 2)),
      centre_(start),
      reviewed_centre_(start),
      last_readable_(start),
      step_(start) {}

void Tracker::take_over(const Vector& centre, Vector& curvature, std::uint64_t now) {
  restart_at(centre);
  now_ = now;
  has_taken_over_ = true;
  static_cast<void>(in_unit(curvature.cwiseAbs().maxCoeff(), loss_unit_));
  if (loss_unit_ > 0) loss().curvature_estimate.assume(curvature /= loss_unit_);
}

void Tracker::propose(Slot& slot) {
  if (!std::exchange(has_probed_mode_, false) && signal_.is_between_blocks(slot.pair.id) &&
      !loss().lacks_noise() && !steering_.is_held_back() &&
      mode_.claims_probe(*problem_, centre_, loss().curvature.sum(), loss().level_scatter())) {
    has_probed_mode_ = true;
    slot.tag = common_mode_tag;
    return signal_.place_alike(centre_, mode_.width(), slot.pair);
  }
  DitherSignal::Needs needs{.curvature = loss().curvature_estimate.is_doubtful()};
  if (std::ranges::any_of(channels_, &TrackedChannel::lacks_noise)) {
    needs.repeat_period = first_repeat_period;
  } else if (std::ranges::any_of(channels_, &ScreenedFilter::drift_hides_noise,
                                 &TrackedChannel::slope)) {
    needs.repeat_period = later_repeat_period;
  }
  slot.tag = signal_.opens_swing() ? opening_tag : closing_tag;
  signal_.place(centre_, needs, slot.pair);
}

StopReason Tracker::step(const Slot& slot) {
  // The id tells of pairs that went to a survey.
  now_ = std::max(now_ + 1, slot.pair.id - std::min(slot.pair.id, problem_->study.in_flight - 1));
  const bool is_repeat = signal_.is_repeat(slot.pair.id) && slot.tag != 0;
  const bool is_whole = read(slot);
  const auto* gaps =
      signal_.gaps_after(slot.pair.id, is_whole && slot.tag != 0 ? &readings_ : nullptr);
  for (Index k = 0; k < problem_->channels && gaps != nullptr; ++k) {
    channels_[static_cast<std::size_t>(k)].observe_repeat((*gaps)(k, 0), (*gaps)(k, 1));
  }
  if (slot.tag == common_mode_tag && is_whole) follow_common_mode(slot.pair);
  if (is_repeat || slot.tag == common_mode_tag) return StopReason::none;
  failure_share_ += ((is_whole ? 0 : 1) - failure_share_) / failure_memory;
  if (!is_whole) {
    back_away(slot);
  } else if (observe(slot) && !must_wait()) {
    steer();
  }
  trust_review_.after_pair(loss(), steering_);
  return ++since_review_ < review_period() ? StopReason::none : review();
}

/// Following noise would be a random walk, which on a rig left alone could end anywhere.
bool Tracker::is_dark() const {
  constexpr std::size_t first_blocks = 3;  // A faint signal may grow within a step or two.
  return followed_ > first_blocks * signal_.block() && lock_.is_dark(channels_[0], steering_);
}

bool Tracker::is_at_edge() const {
  constexpr double by_chance = 0.1;
  return failure_share_ > by_chance;
}

bool Tracker::must_wait() const {
  // Against a limit, part of a slope is worse than none: it points along the limit, or across it.
  const bool may_be_at_limit =
      problem_->channels > 1 ||
      (has_taken_over_ && (!problem_->rows.empty() || problem_->space.any_bound));
  if (may_be_at_limit && followed_ < std::max(2 * signal_.block(), shortest_review)) return true;
  // A long move within a swing depends on its first pair, and so would pass for curvature.
  const TrackedChannel& loss = channels_[0];
  return loss.awaits_second_width() && (!lock_.is_locked() || loss.slope.drift_hides_noise());
}

bool Tracker::is_read(const Slot& slot, Side side) const {
  return !slot.is_skipped(side) && !penalty_.matches(slot.reading(side));
}

/// Fills `readings_`. Returns whether both sides were read.
bool Tracker::read(const Slot& slot) {
  for (const Side side : {Side::plus, Side::minus}) {
    if (problem_->study.outliers != Outliers::keep && !slot.is_skipped(side)) {
      penalty_.observe(slot.reading(side));
    }
  }
  if (!is_read(slot, Side::plus) || !is_read(slot, Side::minus)) return false;
  readings_ = slot.readings;  // Measured constraints stay in the units of their limits.
  for (double& reading : readings_.row(0)) reading = in_unit(reading, loss_unit_);
  return true;
}

/// Returns false if the search for the optimum has just begun afresh.
bool Tracker::observe(const Slot& slot) {
  const PairPosition& probe = signal_.locate(slot.pair, centre_);
  last_readable_ = centre_ + probe.middle;
  const double level = loss().level();
  const bool was_at_rest = lock_.is_locked() || is_dark();  // Otherwise jumps are its own doing.
  double rise = 0;
  for (Index k = 0; k < problem_->channels; ++k) {
    TrackedChannel& channel = channels_[static_cast<std::size_t>(k)];
    if (slot.tag == opening_tag && problem_->study.in_flight == 1) channel.forget_first_width();
    const double jump = channel.observe(probe, readings_(k, 0), readings_(k, 1));
    if (jump != 0 && was_at_rest) channel.curvature_estimate.reopen(jump);
    if (k == 0) rise = jump;
  }
  ++followed_;
  if (!lock_.notice_jump(now_, level, rise, steering_)) return true;
  mode_.reopen();
  since_review_ = 0;
  reviewed_centre_ = centre_;
  if (!has_fixed_memory_) steering_.reopen(channels_, rise, signal_.widths);
  return has_fixed_memory_;
}

void Tracker::steer() {
  const double stride = is_at_edge() ? signal_.widths.rms.mean() / 2 : infinity;
  move(steering_.next_move(channels_, centre_, signal_.signs(), stride, is_dark()));
  steering_.expect_error(has_fixed_memory_ ? 0 : lock_.excess(loss().level()));
  steering_.choose_widths(channels_, centre_, signal_.widths);
}

void Tracker::follow_common_mode(const Pair& pair) {
  const Space& space = problem_->space;
  const PairPosition& probe = signal_.locate(pair, centre_);
  const double mean = readings_.row(0).mean() - probe.middle.dot(loss().slope.estimate());
  mode_.observe(probe.half.mean(), readings_(0, 0) / 2 - readings_(0, 1) / 2, loss().slope.noise(),
                mean - loss().level(), loss().level_scatter());
  if (has_fixed_memory_) return;
  const double move = mode_.next_move(loss().curvature.sum());
  loss().raise_level(mode_.shift(move));
  centre_ = (centre_.array() + move).matrix().cwiseMax(space.low).cwiseMin(space.high);
}

/// Goes towards the side that could be read, or else back towards a pair that could.
void Tracker::back_away(const Slot& slot) {
  const PairPosition& probe = signal_.locate(slot.pair, centre_);
  const double side = (is_read(slot, Side::plus) ? 1 : 0) - (is_read(slot, Side::minus) ? 1 : 0);
  if (side != 0) {
    step_ = centre_ + side / std::sqrt(static_cast<double>(centre_.size())) * probe.half;
  } else {
    step_ = (centre_ + last_readable_) / 2;
    signal_.widths.rms = (signal_.widths.rms / 2).max(narrowest_width);
  }
  if (known_.project(step_)) move(step_ -= centre_);
}

void Tracker::move(const Vector& step) {
  for (TrackedChannel& channel : channels_) {
    const double change = channel.move(step);
    if (&channel == &loss()) trust_review_.promise(change);
    // An optimum that drifts keeps its shape, however far it goes.
    if (!lock_.is_locked()) channel.curvature_estimate.fade(step.array().square().mean());
  }
  mode_.shift(step.mean());
  centre_ = (centre_ + step).cwiseMax(problem_->space.low).cwiseMin(problem_->space.high);
}

StopReason Tracker::review() {
  const double blocks = static_cast<double>(review_period()) / static_cast<double>(signal_.block());
  step_ = (centre_ - reviewed_centre_) / blocks;
  lock_.review(now_, std::sqrt(step_.array().square().mean()), loss(), steering_);
  // Only once the optimum has been found, since a long memory would hold on to the way there.
  if (problem_->study.memory && lock_.is_locked() && !std::exchange(has_fixed_memory_, true)) {
    for (TrackedChannel& channel : channels_) channel.slope.fix_memory(problem_->memory);
  }
  since_review_ = 0;
  reviewed_centre_ = centre_;
  return divergence_.runs_away(step_.cwiseAbs().maxCoeff(), centre_.cwiseAbs().maxCoeff())
             ? StopReason::diverged
             : StopReason::none;
}

void Tracker::write_result(Result& result) {
  result.estimate = applicable_setting(problem_, centre());
  if (followed_ == 0) return;
  result.loss = loss_unit_ * loss().level();
  result.noise_sd = loss_unit_ * std::sqrt(2 * loss().slope.pure_noise());
  const double kept = 1 - std::max(loss().slope.gain(), 1e-12);
  result.gains = {{"width", std::sqrt(signal_.widths.rms.square().mean())},
                  {"trust", steering_.trust},
                  {"memory", -static_cast<double>(signal_.block()) / portable_log(kept)}};
  report_constraints(result);
  Diagnosis diagnosis;
  diagnosis.no_signal = !lock_.has_locked() && is_informed() && is_dark();
  diagnosis.at_hidden_edge = is_at_edge();
  if (penalty_.value() < infinity) diagnosis.penalty_value = penalty_.value();
  divergence_.report(result);
  advise(*problem_, diagnosis, Vector(), result);
  if (!diagnosis.no_signal) lock_.report(problem_->loss_sign * loss_unit_, result);
}

void Tracker::report_constraints(Result& result) const {
  for (Index j = 0; j < problem_->row_count(); ++j) {
    result.constraints[problem_->row(j).constraint].multiplier +=
        loss_unit_ * steering_.multipliers()[j];
  }
  for (Index k = 0; const TrackedChannel& channel : channels_) {
    report_measured(*problem_, k++, channel.level(), channel.level_sd(),
                    channel.slope.estimate().norm(), result);
    result.rejected += channel.rejected;
  }
}

}  // namespace dither::detail
