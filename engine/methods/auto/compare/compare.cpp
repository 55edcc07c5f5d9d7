#include "engine/methods/auto/compare/compare.hpp"

#include "engine/methods/auto/compare/newton_step.hpp"
#include "engine/methods/auto/compare/round_noise.hpp"
#include "engine/methods/auto/readings/stated_noise.hpp"
#include "engine/methods/auto/verdict/advice.hpp"
#include "engine/methods/auto/verdict/divergence.hpp"
#include "engine/numerics/random.hpp"
#include "engine/numerics/units.hpp"
#include "engine/problem/grid.hpp"
#include "engine/problem/placement.hpp"

namespace dither::detail {
namespace {

using Model = DifferenceModel;

constexpr double round_share_of_run = 0.06;

// A pair shows only the slope at its middle, so curvature is learnt from middles that are off the
// centre: one parameter in three is, by so many times the doubt in its best value, up to a limit.
constexpr std::uint64_t scatter_period = 3;
constexpr double scatter_for_doubt = 6;
constexpr double most_scatter = 3;

// The curvature across a pair, in standard deviations of the noise, at which it is narrowed, and up
// to which it is widened where no step is stated.
constexpr double narrowing_signal = 30;
constexpr double widening_signal = 0.25;
constexpr double narrowest_pair = 0.01;
constexpr double widest_pair = 2.5;

constexpr double usual_trust = 1.5;
constexpr double glitch_deviate = 6;

/// A side that cannot be measured loses by this many standard deviations.
constexpr double forfeit = 2;

/// Works in rounds: measure pairs scattered around the centre, refit, and move to the minimum.
class Comparison final : public Strategy {
 public:
  Comparison(const SharedProblem& problem, const Vector& start)
      : problem_(problem),
        model_(start.size()),
        newton_(problem),
        placement_(problem),
        random_(problem->seed),
        centre_(start),
        half_(start),
        middle_(start),
        signs_(Vector::Ones(start.size())),
        last_step_(Vector::Zero(start.size())),
        logged_middle_(last_step_),
        width_(Eigen::ArrayXd::Ones(start.size())),
        scatter_(width_),
        trust_(usual_trust * width_) {}

  [[nodiscard]] std::unique_ptr<Strategy> clone() const override {
    return std::make_unique<Comparison>(*this);
  }

  [[nodiscard]] Vector centre() const override {
    Vector setting;
    problem_->space.to_x(centre_, setting);
    return setting;
  }

  void propose(Slot& slot) override {
    for (Index i = 0; i < centre_.size(); ++i) {
      const std::uint64_t draw = random_.below(2 * scatter_period);
      signs_[i] = random_.sign();
      middle_[i] = centre_[i] + (draw == 0 ? scatter_[i] : draw == 1 ? -scatter_[i] : 0.0);
    }
    half_ = signs_.array() * width_;
    placement_.place(middle_, half_, slot.pair);
    slot.tag = 1;
  }

  StopReason step(const Slot& slot) override {
    ++now_;
    record(slot);
    if (++told_in_round_ < round_length() || !noise_.has_varied()) return StopReason::none;
    refit();
    const Vector& step = newton_.plan(model_, centre_, trust_, signs_);
    adapt_trust(step);
    move(step);
    follow_log();
    adapt_pairs();
    if (divergence_.runs_away(last_step_.cwiseAbs().maxCoeff() / usual_trust,
                              centre_.cwiseAbs().maxCoeff())) {
      return StopReason::diverged;
    }
    half_ = z95 * newton_.full_doubt;
    const bool is_done = problem_->study.tolerance && has_enough_pairs(now_, centre_.size()) &&
                         is_precise(*problem_, half_);
    return is_done ? StopReason::precision : StopReason::none;
  }

  [[nodiscard]] bool weighs_readings() const override { return true; }

  std::optional<Forecast> forecast(const Vector& from, const Vector& to) override {
    if (noise_.variance() == 0) return std::nullopt;
    problem_->space.locate(Pair(to, from), centre_, half_, middle_);
    const double change = 2 * unit_ * model_.predict(half_, middle_);
    return Forecast{change, 2 * unit_ * std::sqrt(model_.predicted_variance())};
  }

  void write_result(Result& result) override {
    Diagnosis diagnosis;
    diagnosis.no_signal = now_ > 0;
    diagnosis.narrowed = (width_ < 1).any();
    diagnosis.at_hidden_edge = last_forfeit_ > now_ / 2;
    Vector answer = centre_;
    Vector half_widths;
    if (noise_.has_varied()) {
      if (told_in_round_ > 0) refit();
      answer += newton_.plan(model_, centre_, trust_, signs_);
      diagnosis.no_signal = !has_signal();
      if (report_multipliers(result) && !diagnosis.at_hidden_edge) half_widths = doubt_in(answer);
      result.noise_sd = unit_ * std::sqrt(2 * noise_.variance());
      result.gains = {{"width", width_.mean()}};
    }
    problem_->space.to_x(answer, result.estimate);
    result.estimate = applicable_setting(problem_, result.estimate);
    result.rejected = rejected_;
    if (half_widths.size() > 0) report_intervals(*problem_, answer, half_widths, result);
    divergence_.report(result);
    if (!diagnosis.no_signal) return advise(*problem_, diagnosis, half_widths, result);
    result.warnings.emplace_back(
        "no side has done better than chance would have it, so the estimate means nothing yet: "
        "give more pairs, or larger steps");
  }

  // Not kept: problem_, half_, middle_.
  void persist(Snapshot& kept) override {
    kept(model_, newton_, placement_, random_, noise_, stated_noise_, divergence_, centre_, signs_,
         last_step_, logged_middle_, width_, scatter_, trust_, unit_, now_, told_in_round_,
         logged_in_round_, last_forfeit_, rejected_);
  }

 private:
  [[nodiscard]] double round_length() const {
    const auto least = std::max<double>(static_cast<double>(centre_.size() + 2),
                                        static_cast<double>(problem_->study.in_flight) / 2);
    return std::max(least, round_share_of_run * now_);
  }

  void record(const Slot& slot) {
    problem_->space.locate(slot.pair, centre_, half_, middle_);
    if (slot.is_foreign) logged_middle_ += (middle_ - logged_middle_) / ++logged_in_round_;
    const double noise_sd = std::sqrt(noise_.variance());
    double reading = in_unit(slot.half_difference(), unit_);
    if (!slot.is_whole()) {
      last_forfeit_ = now_;
      if (slot.skipped[0] && slot.skipped[1]) return retreat();
      reading = (slot.skipped[0] ? forfeit : -forfeit) * noise_sd;
    }
    const double precision = stated_noise_.precision_of(slot.sd[0], slot.sd[1]);
    double residual = reading - model_.predict(half_, middle_);
    const double limit = glitch_deviate * noise_sd / std::sqrt(precision);
    if (std::abs(residual) > limit && limit > 0 && !noise_.is_discrete() &&
        problem_->study.outliers != Outliers::keep) {
      residual = std::copysign(limit, residual);
      ++rejected_;
    }
    if (slot.is_whole()) noise_.observe(reading, precision * square(residual));
    model_.observe(residual, precision);
  }

  /// Neither side could be measured, so the next pairs stay nearer to where some could.
  void retreat() {
    scatter_ /= 2;
    trust_ = trust_.min(usual_trust);
  }

  void refit() {
    noise_.close_round();
    model_.close_round(noise_.variance());
    model_.refit();
    told_in_round_ = 0;
  }

  /// The trust doubles while a parameter keeps going one way, and halves when it turns back.
  void adapt_trust(const Vector& step) {
    constexpr double long_move = 0.5;
    constexpr double sure = 3;
    for (Index i = 0; i < step.size(); ++i) {
      const bool is_clear =
          square(model_.mean(Model::slope, i)) > square(sure) * model_.variance(Model::slope, i);
      const bool is_long = std::abs(step[i]) > long_move * trust_[i];
      const bool goes_on = step[i] * last_step_[i] > 0;
      if (is_long && is_clear) {
        trust_[i] *= goes_on ? 2 : 1.0 / 2;
      } else {
        trust_[i] = std::sqrt(trust_[i] * usual_trust);
      }
    }
    last_step_ = step;
  }

  void move(const Vector& step) {
    model_.move(step, newton_.stiffness);
    centre_ += step;
  }

  /// The model holds only near its readings, so the centre must not stray from a log's pairs.
  void follow_log() {
    if (std::exchange(logged_in_round_, 0.0) == 0) return;
    const Space& space = problem_->space;
    logged_middle_ += centre_ - last_step_;
    half_ = centre_.array()
                .max(logged_middle_.array() - most_scatter - trust_)
                .min(logged_middle_.array() + most_scatter + trust_)
                .max(space.low.array())
                .min(space.high.array()) -
            centre_.array();
    logged_middle_.setZero();
    if (!half_.isZero(0)) move(half_);
  }

  void adapt_pairs() {
    const double noise_sd = std::sqrt(noise_.variance());
    for (Index i = 0; const Parameter& parameter : problem_->study.parameters) {
      const double unseen = noise_sd / newton_.stiffness[i];
      const double widest =
          parameter.step ? 1 : std::clamp(std::sqrt(widening_signal * unseen), 1.0, widest_pair);
      width_[i] = std::clamp(std::sqrt(narrowing_signal * unseen), narrowest_pair, widest);
      scatter_[i] = std::clamp(scatter_for_doubt * newton_.doubt[i], width_[i], most_scatter);
      ++i;
    }
  }

  [[nodiscard]] bool has_signal() const {
    constexpr double beyond_chance = 2;
    double chi_squared = 0;
    for (Index i = 0; i < centre_.size(); ++i) {
      for (const Model::Term term : {Model::slope, Model::curvature}) {
        chi_squared += square(model_.mean(term, i)) / model_.variance(term, i);
      }
    }
    return chi_squared_deviate(chi_squared, 2 * static_cast<double>(centre_.size())) >
           beyond_chance;
  }

  /// Returns whether no constraint holds the answer back.
  bool report_multipliers(Result& result) const {
    for (Index j = 0; j < problem_->row_count(); ++j) {
      result.constraints[problem_->row(j).constraint].multiplier +=
          unit_ * newton_.multipliers()[j];
    }
    return newton_.multipliers().isZero(0);
  }

  /// The half-widths, which allow for a skew too small to have been seen. Empty if it is too soon.
  Vector doubt_in(const Vector& answer) {
    if (!has_enough_pairs(now_, centre_.size())) return {};
    model_.refit(true);
    const Vector shift = centre_ + newton_.plan(model_, centre_, trust_, signs_) - answer;
    Vector half_widths = z95 * newton_.full_doubt + shift.cwiseAbs();
    // A skew moves the point at which a pair balances. The scatter sees only its mean over a wider
    // stretch, so the correction for it may be out by several times its size.
    constexpr double times_out = 3;
    for (Index i = 0; i < half_widths.size(); ++i) {
      half_widths[i] += times_out * std::abs(model_.mean(Model::skew, i)) * square(width_[i]) / 6 /
                        newton_.stiffness[i];
    }
    return half_widths;
  }

  SharedProblem problem_;
  Model model_;
  NewtonStep newton_;
  Placement placement_;
  Random random_;
  RoundNoise noise_;
  StatedNoise stated_noise_;
  DivergenceTest divergence_;
  Vector centre_, half_, middle_, signs_, last_step_;
  Vector logged_middle_;  ///< From the centre, of the round's pairs that it did not plan.
  Eigen::ArrayXd width_, scatter_, trust_;
  double unit_ = 0, now_ = 0, told_in_round_ = 0, logged_in_round_ = 0, last_forfeit_ = 0;
  std::uint64_t rejected_ = 0;
};

}  // namespace

std::unique_ptr<Strategy> make_comparison(const SharedProblem& problem, const Vector& start) {
  return std::make_unique<Comparison>(problem, start);
}

}  // namespace dither::detail
