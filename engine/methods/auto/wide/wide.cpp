#include "engine/methods/auto/wide/wide.hpp"

#include <algorithm>
#include <bit>

#include "engine/methods/auto/verdict/advice.hpp"
#include "engine/methods/auto/verdict/divergence.hpp"
#include "engine/methods/auto/wide/intake.hpp"
#include "engine/methods/auto/wide/pattern.hpp"
#include "engine/methods/auto/wide/polish.hpp"
#include "engine/methods/auto/wide/secants.hpp"
#include "engine/methods/auto/wide/step_control.hpp"
#include "engine/problem/grid.hpp"

namespace dither::detail {
namespace {

// A round has at least this many sign vectors, and one for so many pairs of the run so far.
constexpr double fewest_rows = 8;
constexpr double pairs_for_each_row = 8;

// One round in so many is narrow, and one in so many is offset while parameters seem to interact.
constexpr std::size_t narrow_period = 8;
constexpr std::size_t offset_period = 4;

// Whole rounds pay once a few short ones have shown coupling, if the budget holds enough of them.
constexpr std::size_t rounds_to_see_coupling = 5;
constexpr std::uint64_t fewest_whole_rounds = 10;
/// Secants have measured the curvature along their way, so they may go further than the trust.
constexpr double secant_reach = 4;

// Shares of the mean square curvature: of coupling that can be ignored, and of doubt that is none.
constexpr double slight_coupling = 0.1;
constexpr double slight_doubt = 0.01;

/// The square of the deviate at which a slope or a curvature counts as seen.
constexpr double convincing_chi_square = 9;

/// A round that opens with this many pairs, neither side of which can be measured, is given up.
constexpr std::size_t dark_opening = 2;

constexpr std::uint64_t centre_tag = 2;

/// The default method for many parameters, linear in their number. It works in rounds: measure a
/// pattern of pairs, correct each channel's trend, and step to their constrained minimum.
class WideSearch final : public Restartable {
 public:
  WideSearch(const SharedProblem& problem, const Vector& start)
      : problem_(problem),
        space_(problem->space),
        intake_(*problem),
        stepper_(problem),
        pattern_(problem),
        secants_(start.size()),
        polish_(*problem, budget_of(problem->study) / fewest_whole_rounds >=
                              static_cast<std::uint64_t>(start.size())),
        repeated_(start.size()),
        centre_(start),
        last_centre_(start),
        safe_centre_(start),
        last_step_(Vector::Zero(start.size())),
        doubt_(last_step_),
        logged_middle_(last_step_) {
    begin_round();
  }

  [[nodiscard]] std::unique_ptr<Strategy> clone() const override {
    return std::make_unique<WideSearch>(*this);
  }

  void restart_at(const Vector& z) override {
    centre_ = last_centre_ = safe_centre_ = z;
    begin_round();
  }

  void propose(Slot& slot) override {
    slot.tag = 1;
    if (Intake::is_repeat(slot.pair.id) && has_repeated_) {
      slot.pair.plus = repeated_.plus;
      slot.pair.minus = repeated_.minus;
      return;
    }
    if (centre_is_due_ && !Intake::is_repeat(slot.pair.id) &&
        !Intake::is_repeat(slot.pair.id + 1)) {
      centre_is_due_ = false;
      slot.tag = centre_tag;
      return pattern_.place_at(centre_, slot.pair);
    }
    pattern_.place(slot.pair);
    // After a survey, the first pair may have none to repeat.
    if (Intake::is_repeat(slot.pair.id)) slot.tag = 0;
    has_repeated_ = Intake::is_repeat(slot.pair.id + 1);
    if (has_repeated_) repeated_ = slot.pair;
  }

  StopReason step(const Slot& slot) override {
    ++now_;
    if (slot.tag == centre_tag || (slot.is_foreign && slot.pair.plus == slot.pair.minus)) {
      if (slot.tag != 0) intake_.take_centre(slot);
      return StopReason::none;
    }
    if (!intake_.take(slot, centre_, now_)) return StopReason::none;
    if (slot.is_foreign && slot.is_whole()) {
      logged_middle_ += (intake_.middle() - logged_middle_) / ++logged_in_round_;
    }
    if (intake_.take_new_fence()) {
      abandon_round_for(centre_.cwiseMax(fences().low).cwiseMin(fences().high));
      begin_round();
      return StopReason::none;
    }
    const Pattern::Round& round = pattern_.round();
    dark_pairs_ += slot.skipped[0] && slot.skipped[1] ? 1 : 0;
    const bool is_dark = ++told_in_round_ == dark_opening && dark_pairs_ == dark_opening;
    if (!is_dark && told_in_round_ < (round.offset ? 2 : 1) * round.rows) return StopReason::none;

    const std::size_t failures = intake_.take_failures();
    if (2 * failures > told_in_round_) {
      retreat(is_dark && last_retreat_ > last_move_ ? 1.0 : 1.0 / 2);
    } else if (polish_.is_on()) {
      polish(failures == 0);
    } else {
      update_trends();
      follow_log();
      move();
    }
    if (divergence_.runs_away(last_step_.cwiseAbs().maxCoeff(), centre_.cwiseAbs().maxCoeff())) {
      return StopReason::diverged;
    }
    begin_round();
    if (!problem_->study.tolerance || !has_enough_pairs(now_, centre_.size())) {
      return StopReason::none;
    }
    stepper_.half_widths(trends(), centre_, doubt_);
    return is_separable() && is_precise(*problem_, doubt_) ? StopReason::precision
                                                           : StopReason::none;
  }

  void write_centre(Vector& setting) const override { space_.to_x(centre_, setting); }

  void write_result(Result& result) override {
    result.estimate = applicable_setting(problem_, centre());
    result.extrapolated = (centre_ - last_centre_).cwiseAbs().maxCoeff() > secant_reach;
    if (rounds_ == 0) return;
    divergence_.report(result);
    result.gains = {{"width", control_.radius}, {"trust", control_.trust}};
    Diagnosis diagnosis = intake_.report(result);
    report_constraints(result);
    const bool enough = has_enough_pairs(now_, centre_.size());
    if (enough) report_idle(result);
    diagnosis.no_signal |= std::ssize(result.no_effect) == centre_.size();
    diagnosis.narrowed = control_.radius < 1;
    diagnosis.at_hidden_edge = last_retreat_ > now_ / 2 || fences().holds_back(space_, centre_);
    if (enough && is_separable() && !diagnosis.at_hidden_edge) {
      stepper_.half_widths(trends(), centre_, doubt_);
      report_intervals(*problem_, centre_, doubt_, result);
    } else {
      doubt_.resize(0);
    }
    advise(*problem_, diagnosis, doubt_, result);
    if (enough && !is_separable() && !diagnosis.no_signal) {
      result.warnings.emplace_back(
          "no intervals: with more than 64 parameters they need a loss that is close to a sum of "
          "terms, one for each parameter");
    }
  }

  // Not kept: repeated_, problem_, space_.
  void persist(Snapshot& kept) override {
    kept(repeated_.plus, repeated_.minus, intake_, stepper_, control_, pattern_, secants_, polish_,
         divergence_, has_repeated_, centre_is_due_, centre_, last_centre_, safe_centre_,
         last_step_, doubt_, logged_middle_, logged_in_round_, told_in_round_, dark_pairs_, rounds_,
         now_, last_move_, last_retreat_);
  }

 private:
  [[nodiscard]] const Fences& fences() const { return intake_.fences; }
  std::vector<Trend>& trends() { return intake_.trends; }
  [[nodiscard]] const Trend& loss() const { return intake_.trends[0]; }

  /// Otherwise the model cannot say how far coupling has moved its minimum.
  [[nodiscard]] bool is_separable() const {
    return loss().coupling() < slight_coupling * stepper_.curvature.square().mean();
  }

  [[nodiscard]] bool uses_secants() const {
    return problem_->rows.empty() && rounds_ >= rounds_to_see_coupling && !is_separable() &&
           budget_of(problem_->study) >= fewest_whole_rounds * pattern_.block();
  }

  /// Rounds of half the width tell skew from slope: now and then, or as often as that pays.
  [[nodiscard]] bool wants_narrow_round(std::size_t rows) const {
    if (rows < pattern_.block() || uses_secants()) return false;
    const double spread = square(control_.radius);
    const double noise = loss().noise() / (static_cast<double>(rows) * spread);
    return (rounds_ + 1) % narrow_period == 0 ||
           loss().worth(spread / 4, 4 * noise) > loss().worth(spread, noise);
  }

  /// An offset adds bias, so it is used only while the curvature or the coupling is in doubt.
  [[nodiscard]] bool wants_offset_round(std::size_t rows) const {
    if (uses_secants()) return secants_.rounds() % (2 * offset_period) == 2;
    const bool short_round = rows < pattern_.block();
    if ((rounds_ + 1) % narrow_period == 0 || (short_round && rounds_ % 2 == 1)) return false;
    const bool known = rounds_ > 0 && loss().curvature_variance <
                                          slight_doubt * stepper_.curvature.square().mean();
    const bool travelling = last_step_.cwiseAbs().maxCoeff() > control_.radius / 2;
    return !known || travelling || (!is_separable() && rounds_ % offset_period == 1);
  }

  void polish(bool is_whole) {
    Trend& trend = trends()[0];
    last_step_ = pattern_.wander().cwiseProduct(pattern_.widths());
    polish_.learn(trend, last_step_, is_whole, secants_);
    secants_.interrupt();
    last_centre_ = safe_centre_ = centre_;
    last_step_.setZero();
    last_move_ = now_;
    KrylovSpace& space = polish_.space;
    if (!space.solve(centre_, trend.slope, fences(), secant_reach * control_.trust)) return;
    trend.move(space.move(), space.slope_change(), space.doubt());
    centre_ += last_step_ = space.move();
  }

  void begin_round() {
    const double room = (centre_ - fences().low).cwiseMin(fences().high - centre_).minCoeff();
    polish_.decide(uses_secants() && logged_in_round_ == 0 && room > 2 * control_.radius, secants_,
                   loss().coupling() / stepper_.curvature.square().mean(),
                   static_cast<double>(loss().rejected) / std::max(now_, 1.0));
    intake_.keeps_all = polish_.is_on();
    centre_is_due_ = uses_secants();
    if (!centre_is_due_) trends()[0].level.forget_centre();
    const double wanted = std::max(
        {fewest_rows, now_ / pairs_for_each_row, static_cast<double>(problem_->study.in_flight)});
    const std::size_t rows = uses_secants() || wanted >= static_cast<double>(pattern_.block())
                                 ? pattern_.block()
                                 : std::bit_floor(static_cast<std::size_t>(wanted));
    const Pattern::Round round{rows,
                               wants_narrow_round(rows) ? control_.radius / 2 : control_.radius,
                               polish_.is_on() || wants_offset_round(rows)};
    intake_.fences.lapse(space_, now_);
    pattern_.begin(round, centre_, fences(), stepper_.force, loss().noise());
    if (polish_.is_on()) {
      trends()[0].forget_skew(square(round.radius));  // Rounds of one width cannot tell it.
      const double noise_sd =
          std::sqrt(loss().noise() / static_cast<double>(2 * rows)) / square(round.radius);
      pattern_.aim(polish_.space.next_offset(loss().slope, stepper_.damped_curvature, noise_sd));
    }
    for (Trend& trend : trends()) trend.expect_offset(round.offset ? round.radius : 0.0);
    told_in_round_ = dark_pairs_ = 0;
    logged_in_round_ = 0;
    logged_middle_.setZero();
  }

  /// The share of the slopes that the round has not renewed.
  [[nodiscard]] double unseen_share() const {
    const auto rows = static_cast<double>(pattern_.round().rows);
    const auto late = static_cast<double>(problem_->study.in_flight - 1);
    return std::min(1 - rows / static_cast<double>(pattern_.block()) + late / rows, 1.0);
  }

  void update_trends() {
    const auto rows = static_cast<double>(pattern_.round().rows);
    const double cross_talk = unseen_share() * static_cast<double>(centre_.size()) / rows;
    const double explained = (last_step_.array().square() * stepper_.curvature).sum();
    const double by_chance = (last_step_.array().square() * loss().slope_variance).sum();
    for (Trend& trend : trends()) {
      trend.update(cross_talk, pattern_.round().offset);
    }
    control_.adapt_stiffness(loss(), stepper_, last_step_, explained, by_chance * (1 + cross_talk));
    control_.adapt_radius(loss(), last_step_, rows);
  }

  /// The trends hold only near their readings, so the centre goes to where a log's pairs were.
  void follow_log() {
    if (logged_in_round_ == 0) return;
    logged_middle_ =
        (centre_ + logged_middle_).cwiseMax(fences().low).cwiseMin(fences().high) - centre_;
    for (Trend& trend : trends()) trend.move(logged_middle_);
    centre_ += logged_middle_;
  }

  void move() {
    constexpr std::size_t by_chance = 8;  // One pair in so many may fail on both sides anywhere.
    if (by_chance * dark_pairs_ <= told_in_round_) safe_centre_ = centre_;
    last_move_ = now_;
    last_centre_ = centre_;
    if (uses_secants() && unseen_share() < 0.5) {
      follow_secants();
    } else {
      secants_.interrupt();
    }
    const Vector& step = stepper_.next_move(trends(), centre_, fences(), pattern_.wander(),
                                            control_.trust, control_.stiffness);
    control_.adapt_trust(loss(), step, last_step_, 1 - unseen_share());
    for (Trend& trend : trends()) trend.move(step);
    centre_ = (centre_ + step).cwiseMax(fences().low).cwiseMin(fences().high);
    last_step_ = step;
    ++rounds_;
  }

  void follow_secants() {
    secants_.observe(centre_, loss().slope, loss().slope_variance.mean());
    if (!secants_.solve(centre_, loss().slope, fences(), secant_reach * control_.trust)) return;
    trends()[0].move(secants_.move(), secants_.slope_change(), secants_.doubt());
    centre_ += secants_.move();
  }

  /// Most of the round could not be measured, so the pairs narrow, and the centre goes a share of
  /// the way back to where a round could be.
  void retreat(double share) {
    last_retreat_ = now_;
    abandon_round_for((centre_ + share * (safe_centre_ - centre_))
                          .cwiseMax(fences().low)
                          .cwiseMin(fences().high));
    control_.back_off();
  }

  void abandon_round_for(const auto& new_centre) {
    last_step_ = new_centre - centre_;
    for (Trend& trend : trends()) {
      trend.discard_round();
      trend.move(last_step_);
    }
    centre_ += last_step_;
    intake_.take_failures();
    secants_.interrupt();
  }

  void report_constraints(Result& result) {
    for (Index j = 0; j < problem_->row_count(); ++j) {
      result.constraints[problem_->row(j).constraint].multiplier +=
          intake_.loss_unit() * stepper_.multipliers[j];
    }
    for (Index channel = 0; const Trend& trend : trends()) {
      const double sd = std::sqrt(trend.noise() * static_cast<double>(centre_.size()) / now_);
      report_measured(*problem_, channel++, trend.level.value(), sd, trend.slope.matrix().norm(),
                      result);
    }
  }

  void report_idle(Result& result) const {
    for (Index i = 0; const Parameter& parameter : problem_->study.parameters) {
      const bool level =
          square(loss().slope[i]) <= convincing_chi_square * loss().slope_variance[i];
      const bool flat =
          square(loss().curvature[i++]) <= convincing_chi_square * loss().curvature_variance;
      if (level && flat) result.no_effect.push_back(parameter.name);
    }
  }

  SharedProblem problem_;
  const Space& space_;
  Intake intake_;
  TrendStep stepper_;
  StepControl control_;
  Pattern pattern_;
  Secants secants_;
  Polish polish_;
  DivergenceTest divergence_;
  Pair repeated_;
  bool has_repeated_ = false, centre_is_due_ = false;
  Vector centre_, last_centre_, safe_centre_, last_step_, doubt_;
  Vector logged_middle_;  ///< From the centre, of the round's pairs that it did not plan.
  double logged_in_round_ = 0;
  std::size_t told_in_round_ = 0, dark_pairs_ = 0, rounds_ = 0;
  double now_ = 0, last_move_ = 0, last_retreat_ = 0;
};

}  // namespace

std::unique_ptr<Restartable> make_wide(const SharedProblem& problem, const Vector& start) {
  return std::make_unique<WideSearch>(problem, start);
}

}  // namespace dither::detail
