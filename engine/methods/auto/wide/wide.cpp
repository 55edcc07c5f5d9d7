#include "engine/methods/auto/wide/wide.hpp"

#include <algorithm>

#include "engine/methods/auto/verdict/advice.hpp"
#include "engine/methods/auto/verdict/divergence.hpp"
#include "engine/methods/auto/wide/diagonal_step.hpp"
#include "engine/methods/auto/wide/pattern.hpp"
#include "engine/numerics/units.hpp"
#include "engine/problem/grid.hpp"

namespace dither::detail {
namespace {

/// Of every this many pairs, the second repeats the first, to measure the noise.
constexpr std::uint64_t repeat_period = 16;

/// The default method for many parameters, linear in their number. It works in rounds: measure a
/// pattern of pairs, correct each channel's trend, and step to their constrained minimum.
class WideStrategy final : public Strategy {
 public:
  WideStrategy(const SharedProblem& problem, const Vector& start)
      : problem_(problem),
        space_(problem->space),
        trends_(static_cast<std::size_t>(problem->channels), Trend(start.size())),
        stepper_(problem),
        pattern_(problem),
        repeated_(start.size()),
        first_readings_(Eigen::MatrixXd::Constant(
            problem->channels, static_cast<Index>(problem->study.in_flight / repeat_period + 2),
            not_a_number)),
        centre_(start) {
    for (Vector* vector : {&half_, &middle_, &last_step_, &doubt_}) {
      vector->setZero(start.size());
    }
    begin_round();
  }

  [[nodiscard]] std::unique_ptr<Strategy> clone() const override {
    return std::make_unique<WideStrategy>(*this);
  }

  void propose(Slot& slot) override {
    slot.tag = 1;
    if (slot.pair.id % repeat_period == 2) {
      slot.pair.plus = repeated_.plus;
      slot.pair.minus = repeated_.minus;
      return;
    }
    pattern_.place(slot.pair);
    if (slot.pair.id % repeat_period == 1) repeated_ = slot.pair;
  }

  StopReason step(const Slot& slot) override {
    ++now_;
    if (slot.tag != 0 && !compare_repeat(slot)) return StopReason::none;
    space_.to_z(slot.pair.plus, half_);
    space_.to_z(slot.pair.minus, middle_);
    half_ = (half_ - middle_) / 2;
    middle_ += half_ - centre_;
    for (Index channel = 0; Trend & trend : trends_) {
      trend.observe(half_, middle_, scaled(channel, slot.half_difference(channel)),
                    scaled(channel, slot.mean(channel)));
      ++channel;
    }
    if (++told_in_round_ < (pattern_.round().offset ? 2 : 1) * pattern_.round().rows)
      return StopReason::none;
    advance();
    if (divergence_.runs_away(last_step_.cwiseAbs().maxCoeff(), centre_.cwiseAbs().maxCoeff()))
      return StopReason::diverged;
    begin_round();
    if (!problem_->study.tolerance || !has_enough_pairs(now_, centre_.size()))
      return StopReason::none;
    stepper_.half_widths(trends_, centre_, doubt_);
    return knows_error() && is_precise(*problem_, doubt_) ? StopReason::precision
                                                          : StopReason::none;
  }

  [[nodiscard]] Vector centre() const override {
    Vector setting = space_.start;
    space_.to_x(centre_, setting);
    return setting;
  }

  void write_result(Result& result) override {
    result.estimate = applicable_setting(problem_, centre());
    if (rounds_ == 0) return;
    divergence_.report(result);
    const Trend& loss = trends_[0];
    result.loss = loss_unit_ * loss.level.value();
    result.noise_sd = loss_unit_ * std::sqrt(2 * loss.noise());
    result.gains = {{"width", radius_}, {"trust", trust_}};
    for (Index j = 0; j < problem_->row_count(); ++j) {
      result.constraints[problem_->row(j).constraint].multiplier +=
          loss_unit_ * stepper_.multipliers[j];
    }
    for (Index channel = 0; const Trend& trend : trends_) {
      result.rejected += trend.rejected;
      const double sd = std::sqrt(trend.noise() * static_cast<double>(centre_.size()) / now_);
      report_measured(*problem_, channel++, trend.level.value(), sd, result);
    }
    if (!has_enough_pairs(now_, centre_.size())) return;
    for (Index i = 0; const Parameter& parameter : problem_->study.parameters) {
      const bool level = square(loss.slope[i]) <= 9 * loss.slope_variance[i];
      const bool flat = square(loss.curvature[i++]) <= 9 * loss.curvature_variance;
      if (level && flat) result.no_effect.push_back(parameter.name);
    }
    if (!knows_error()) {
      result.warnings.emplace_back(
          "no intervals: with more than 64 parameters they need a loss that is close to a sum of "
          "terms, one for each parameter");
      return;
    }
    stepper_.half_widths(trends_, centre_, doubt_);
    report_intervals(*problem_, centre_, doubt_, result);
  }

 private:
  /// Measured constraints stay in the units of their limits.
  double scaled(Index channel, double value) {
    return channel == 0 ? in_unit(value, loss_unit_) : value;
  }

  /// Returns false for a repeat, which would unbalance the round if it counted in it.
  bool compare_repeat(const Slot& slot) {
    const std::uint64_t phase = slot.pair.id % repeat_period;
    if (phase != 1 && phase != 2) return true;
    const auto place = static_cast<Index>(slot.pair.id / repeat_period) % first_readings_.cols();
    for (Index channel = 0; Trend & trend : trends_) {
      double& first = first_readings_(channel, place);
      const double fresh = scaled(channel, slot.half_difference(channel));
      ++channel;
      if (!std::isnan(first)) trend.observe_repeat(fresh - first);
      first = std::isnan(first) ? fresh : not_a_number;
    }
    return phase == 1;
  }

  /// A separable model cannot say how far coupling has moved its minimum.
  [[nodiscard]] bool knows_error() const {
    return trends_[0].coupling() < 0.1 * stepper_.curvature.square().mean();
  }

  /// Rounds of half the width tell skew from slope: now and then, or as often as that pays.
  [[nodiscard]] bool wants_narrow_round(std::size_t rows) const {
    if (rows < pattern_.block()) return false;
    const Trend& loss = trends_[0];
    const double spread = square(radius_);
    const double noise = loss.noise() / (static_cast<double>(rows) * spread);
    return rounds_ % 8 == 7 || loss.worth(spread / 4, 4 * noise) > loss.worth(spread, noise);
  }

  /// An offset adds bias, so it is used only while the curvature or the coupling is in doubt.
  [[nodiscard]] bool wants_offset_round(std::size_t rows) const {
    const bool short_round = rows < pattern_.block();
    if (rounds_ % 8 == 7 || (short_round && rounds_ % 2 == 1)) return false;
    const bool known =
        rounds_ > 0 && trends_[0].curvature_variance < 0.01 * stepper_.curvature.square().mean();
    const bool travelling = last_step_.cwiseAbs().maxCoeff() > radius_ / 2;
    return !known || travelling || (!knows_error() && rounds_ % 4 == 1);
  }

  void begin_round() {
    const double wanted = std::max({8.0, std::min(now_, problem_->memory) / 8,
                                    static_cast<double>(problem_->study.in_flight)});
    const std::size_t rows =
        std::min(std::bit_floor(static_cast<std::size_t>(wanted)), pattern_.block());
    const Pattern::Round round{rows, wants_narrow_round(rows) ? radius_ / 2 : radius_,
                               wants_offset_round(rows)};
    pattern_.begin(round, centre_, stepper_.force, trends_[0].noise());
    for (Trend& trend : trends_) trend.expect_offset(round.offset ? round.radius : 0.0);
    told_in_round_ = 0;
  }

  void advance() {
    const auto rows = static_cast<double>(pattern_.round().rows);
    const auto late = static_cast<double>(problem_->study.in_flight - 1);
    const double unseen =
        std::min(1 - rows / static_cast<double>(pattern_.block()) + late / rows, 1.0);
    const double cross_talk = unseen * static_cast<double>(centre_.size()) / rows;
    const double explained = (last_step_.array().square() * stepper_.curvature).sum();
    const double by_chance = (last_step_.array().square() * trends_[0].slope_variance).sum();
    for (Trend& trend : trends_)
      trend.update(cross_talk, 2 * rows / problem_->memory, pattern_.round().offset);
    adapt_stiffness(explained, by_chance * (1 + cross_talk));
    adapt_radius();
    const Vector& step = stepper_.solve(trends_, centre_, pattern_.wander(), trust_, stiffness_);
    adapt_trust(step, 1 - unseen);
    for (Trend& trend : trends_) trend.move(step);
    centre_ = (centre_ + step).cwiseMax(space_.low).cwiseMin(space_.high);
    last_step_ = step;
    ++rounds_;
  }

  /// Slopes that a short round did not renew point the same way regardless, so trust grows only as
  /// fast as they are renewed.
  void adapt_trust(const Vector& step, double renewed) {
    const bool onward = step.dot(last_step_) > 0.7 * step.norm() * last_step_.norm();
    const bool limited = step.cwiseAbs().maxCoeff() > 0.7 * trust_;
    const bool grow = onward && limited && !trends_[0].level.rose();
    trust_ = grow ? (1 + std::max(renewed, 0.05)) * trust_ : std::max(trust_ / 2, 1.0);
  }

  /// Compares the change in slope along the last step with the model's (Barzilai and Borwein).
  void adapt_stiffness(double explained, double variance_by_chance) {
    const Trend& loss = trends_[0];
    const double extra = loss.innovation().matrix().dot(last_step_);
    const double settled = (loss.slope_variance / stepper_.curvature.max(1e-200)).sum();
    const bool purposeful = explained > 4 * settled;
    const bool coupled = loss.coupling() > stepper_.curvature.square().mean();
    if (loss.level.rose() && coupled) {
      stiffness_ = std::min(4 * stiffness_, 1e4);
    } else if (purposeful && square(extra) > 4 * variance_by_chance) {
      stiffness_ = std::clamp(1 + extra / explained, std::max(0.5, stiffness_ * 0.7), 1e4);
    } else {
      stiffness_ = std::max(stiffness_ * 0.8, 1.0);
    }
  }

  /// Pairs narrow when noise is negligible, or when the skews hint at larger fifth powers.
  void adapt_radius() {
    const Trend& loss = trends_[0];
    const double noise_sd = std::sqrt(loss.noise() / static_cast<double>(pattern_.round().rows));
    const bool quiet = noise_sd < 1e-4 * loss.curvature.mean() * radius_ * square(radius_);
    const double fifth = 0.1 * loss.skew.square().mean() / loss.curvature.abs().mean();
    const bool biased = fifth * square(square(radius_)) > std::sqrt(loss.slope_variance.mean()) / 2;
    const bool arrived = last_step_.cwiseAbs().maxCoeff() < radius_ / 2;
    if (arrived && (quiet || biased)) radius_ = std::max(0.7 * radius_, 1e-4);
  }

  SharedProblem problem_;
  const Space& space_;
  std::vector<Trend> trends_;
  DiagonalStep stepper_;
  Pattern pattern_;
  DivergenceTest divergence_;
  Pair repeated_;
  Eigen::MatrixXd first_readings_;  ///< Of repeats whose partner is still out; else NaN.
  Vector centre_, half_, middle_, last_step_, doubt_;
  std::size_t told_in_round_ = 0, rounds_ = 0;
  double loss_unit_ = 0, now_ = 0, radius_ = 1, trust_ = 1, stiffness_ = 1;
};

}  // namespace

std::unique_ptr<Strategy> make_wide(const SharedProblem& problem, const Vector& start) {
  return std::make_unique<WideStrategy>(problem, start);
}

}  // namespace dither::detail
