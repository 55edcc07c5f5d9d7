#include "engine/methods/auto/local/local.hpp"

#include <algorithm>

#include "engine/methods/auto/design/design.hpp"
#include "engine/methods/auto/local/conclusion.hpp"
#include "engine/methods/auto/local/diagnosis.hpp"
#include "engine/methods/auto/verdict/divergence.hpp"
#include "engine/methods/auto/verdict/start_test.hpp"
#include "engine/problem/grid.hpp"
#include "engine/slicing/pace.hpp"

namespace dither::detail {
namespace {

// A round lasts this share of the pairs since the last long move, and of the whole run. Shorter
// rounds use new readings sooner, and take more refits.
constexpr double share_since_travel = 1.0 / 5;
constexpr double share_of_run = 1.0 / Sizing::rounds_kept;
constexpr double share_of_run_in_haste = 1.0 / 200;
constexpr double share_of_memory = 1.0 / 16;
constexpr double long_move = 0.5;     ///< In radii.
constexpr double fewest_rounds = 25;  ///< However small the budget, if it has that many pairs.

/// One pair in so many is a repeat, which tells noise from misfit while rounds are too short for
/// laps. The first comes early, unless the budget is too small to spare it.
constexpr PairId repeat_period = 16;
constexpr PairId first_repeat = 2;
constexpr std::uint64_t least_budget_for_repeats = 16;

/// Of a round. With more, a model that is wrong would spend its pairs on proving readings right.
constexpr double share_for_rechecks = 0.25;

// A tracker takes over once the last long move is this share of the run ago. An optimum that drifts
// fast never lets that be, so it takes over in any case after so many pairs for each parameter.
constexpr double share_without_travel = 0.3;
constexpr double most_pairs_to_arrive = 30;

/// The default method, up to 64 parameters. It works in rounds: plan pairs in the region, measure
/// them (in several laps when the round is long), refit, move, reshape. Rounds lengthen with the
/// run, so a pair costs O(1).
class LocalSearch final : public Restartable {
 public:
  LocalSearch(const SharedProblem& problem, const Vector& start,
              std::span<const Observation> earlier)
      : problem_(problem),
        estimator_(problem, start, Sizing(*problem)),
        design_(problem, estimator_.region, estimator_.models.fit(0).model.basis),
        plan_(static_cast<std::size_t>(Sizing(*problem).plan)),
        planned_pairs_(estimator_.archive.capacity(), Pair(start.size())),
        random_(problem->seed),
        start_test_(*problem),
        start_(start) {
    problem->space.to_x(start, start_);
    start_ = applicable_setting(problem, start_);
    estimator_.warm_start(earlier);
    begin_round();
  }

  [[nodiscard]] std::unique_ptr<Strategy> clone() const override {
    return std::make_unique<LocalSearch>(*this);
  }

  void restart_at(const Vector& z) override {
    estimator_.region.centre = estimator_.start = z;
    estimator_.is_handed_over = true;
    estimator_.trust_region.start_at(z);
    begin_round();
  }

  bool has_arrived(Vector& centre, Vector& curvature) override {
    const double patience = most_pairs_to_arrive * static_cast<double>(centre.size() + 2);
    const bool is_settled = estimator_.now > (1 + share_without_travel) * last_travel_ &&
                            has_enough_pairs(estimator_.now / 2, centre.size());
    // A tracker knows nothing of settings that cannot be measured.
    if (told_in_round_ > 0 || !(is_settled || estimator_.now > patience) ||
        estimator_.sensitivity.at_hidden_edge()) {
      return false;
    }
    Models& models = estimator_.models;
    centre = estimator_.region.centre;
    curvature = models.unit[0] * models.fit(0).model.hessian(estimator_.region.centre).diagonal();
    return true;
  }

  void propose(Slot& slot) override {
    if (start_test_.verdict() != StartTest::Verdict::inside) {
      slot.pair.plus = slot.pair.minus = start_;
    } else if (check_due_) {
      check_due_ = false;
      const std::uint64_t serial = plan_pair(true);
      estimator_.trust_region.begin_check(slot.pair.id, estimator_.models, estimator_.region,
                                          estimator_.archive[serial].plus);
      if (first_check_ == 0) first_check_ = serial;
      hand_out(serial, false, slot);
    } else if (const std::uint64_t serial = pair_to_repeat(slot.pair.id); serial != 0) {
      hand_out(serial, true, slot);
    } else {
      const std::size_t lap = proposed_in_round_ / plan_.size();
      std::uint64_t& planned = plan_[proposed_in_round_++ % plan_.size()];
      if (lap == 0 || !may_repeat(planned)) {
        planned = plan_pair(false);
      }
      hand_out(planned, lap % 2 == 1, slot);
    }
  }

  StopReason step(const Slot& slot) override {
    record(slot);
    ++told_in_round_;
    if (start_test_.verdict() != StartTest::Verdict::inside) {
      if (start_test_.verdict() == StartTest::Verdict::undecided && slot.pair.plus == start_ &&
          slot.pair.minus == start_)
        start_test_.observe(slot);
      if (start_test_.verdict() == StartTest::Verdict::outside) return StopReason::infeasible;
      if (start_test_.verdict() == StartTest::Verdict::undecided) return StopReason::none;
    }
    if ((estimator_.now < round_end_ || told_in_round_ < fewest_told_) &&
        !(estimator_.trust_region.must_retreat() && estimator_.region.rotates())) {
      return StopReason::none;
    }

    follow_foreign_pairs();
    const SmallVector from = estimator_.region.centre;
    const bool informative = estimator_.trust_region.outcome() != TrustRegion::Outcome::untested;
    estimator_.refit();
    estimator_.move();
    const bool reshaped = estimator_.reshape();
    estimator_.sensitivity.analyse(estimator_.models, estimator_.region,
                                   estimator_.sqp.multipliers());

    const SmallVector& centre = estimator_.region.centre;
    const double move = (centre - from).cwiseAbs().maxCoeff() /
                        std::max(estimator_.region.widths().maxCoeff(), 1.0);
    if (divergence_.runs_away(move, centre.cwiseAbs().maxCoeff())) return StopReason::diverged;
    if (estimator_.trust_region.last_length() > long_move || reshaped) {
      last_travel_ = estimator_.now;
    }
    in_haste_ = informative;
    begin_round();
    return problem_->study.tolerance && is_precise(*problem_, half_widths(estimator_))
               ? StopReason::precision
               : StopReason::none;
  }

  void forget(const Slot& slot) override {
    if (estimator_.trust_region.is_check(slot.pair.id)) estimator_.trust_region.cancel_check();
  }

  bool add(const Vector& setting, const Reading& reading) override {
    estimator_.add(setting, reading);
    return true;
  }

  [[nodiscard]] bool weighs_readings() const override { return true; }

  std::optional<Forecast> forecast(const Vector& from, const Vector& to) override {
    Fit& loss = estimator_.models.fit(0);
    if (!loss.has_signal()) return std::nullopt;
    SmallVector first(from.size());
    SmallVector last(to.size());
    problem_->space.to_z(from, first);
    problem_->space.to_z(to, last);
    const double unit = estimator_.models.unit[0];
    return Forecast{unit * (loss.model.value(last) - loss.model.value(first)),
                    unit * std::sqrt(loss.change_variance(first, last) + loss.misfit_at(last))};
  }

  void take_repeat(const Slot& slot) override {
    if (slot.tag == 0 || is_held(slot.tag / 2)) record(slot);
  }

  void write_centre(Vector& setting) const override {
    problem_->space.to_x(estimator_.region.centre, setting);
  }

  void write_result(Result& result) override {
    divergence_.report(result);
    conclude_from(estimator_, result);
    if (start_test_.verdict() != StartTest::Verdict::outside) return;
    result.estimate = start_;
    result.message = start_test_.complaint();
    result.warnings.clear();
    for (ConstraintResult& constraint : result.constraints) constraint.satisfied = false;
  }

  // Not kept: problem_.
  void persist(Snapshot& kept) override {
    kept(estimator_, design_, plan_, random_, start_test_, start_, latest_, first_check_,
         round_begin_, next_suspect_, spare_, foreign_, proposed_in_round_, told_in_round_,
         fewest_told_, rechecks_left_, check_due_, in_haste_, round_end_, last_travel_,
         divergence_);
    for (std::uint64_t serial = estimator_.archive.begin(); serial < estimator_.archive.end();
         ++serial) {
      Pair& pair = planned_pairs_[serial % planned_pairs_.size()];
      kept(pair.plus, pair.minus);
    }
  }

 private:
  [[nodiscard]] bool is_held(std::uint64_t serial) const {
    return serial >= estimator_.archive.begin();
  }
  [[nodiscard]] bool may_repeat(std::uint64_t serial) {
    if (!is_held(serial)) return false;
    const Entry& entry = estimator_.archive[serial];
    const Caution& caution = estimator_.caution;
    return !entry.failed &&
           (!caution.applies() || (caution.allows(estimator_.models, entry.plus) &&
                                   caution.allows(estimator_.models, entry.minus)));
  }
  Pair& pair_of(std::uint64_t serial) { return planned_pairs_[serial % planned_pairs_.size()]; }

  std::uint64_t plan_pair(bool check) {
    latest_ = new_entry();
    design_.choose(estimator_.models, estimator_.caution, check, random_, pair_of(latest_),
                   estimator_.archive[latest_]);
    return latest_;
  }

  /// A pair that looks wrong is measured again: a real feature will repeat, and a glitch will not.
  /// Returns 0 if no repeat is due.
  std::uint64_t pair_to_repeat(PairId id) {
    Archive& archive = estimator_.archive;
    for (; next_suspect_ < round_begin_ && rechecks_left_ > 0; ++next_suspect_) {
      Entry& entry = archive[next_suspect_];
      const auto suspects = [&](const Fit& fit) { return fit.suspects(next_suspect_); };
      if (entry.rechecks > 2 || entry.failed || entry.is_lone() ||
          entry.kept.count >= estimator_.screen.confirmations() || !is_held(next_suspect_) ||
          std::ranges::none_of(estimator_.models.fits, suspects) || !may_repeat(next_suspect_)) {
        continue;
      }
      ++entry.rechecks;
      --rechecks_left_;
      return next_suspect_++;
    }
    const bool wanted = id % repeat_period == first_repeat ||
                        (proposed_in_round_ == 1 && estimator_.models.fit(0).needs_repeats() &&
                         archive[latest_].kept.count < 2);
    const bool due =
        wanted && laps() == 1 && budget_of(problem_->study) >= least_budget_for_repeats;
    // The first is of the start, whose noise is what a move has to be judged by.
    const std::uint64_t serial =
        id == first_repeat && is_held(first_check_) ? first_check_ : latest_;
    return due && may_repeat(serial) ? serial : 0;
  }

  /// Swapping the sides of a repeat cancels whatever depends on which is measured first.
  void hand_out(std::uint64_t serial, bool swapped, Slot& slot) {
    slot.pair.plus = swapped ? pair_of(serial).minus : pair_of(serial).plus;
    slot.pair.minus = swapped ? pair_of(serial).plus : pair_of(serial).minus;
    slot.tag = 2 * serial + (swapped ? 1 : 0);
  }

  void record(const Slot& slot) {
    if (is_held(slot.tag / 2)) {
      estimator_.record(slot, estimator_.archive[slot.tag / 2], slot.tag % 2 == 1);
      return;
    }
    // It is from a log that was made with other readings, another study or another version, or it
    // was out so long that its entry is gone.
    forget(slot);
    Archive& archive = estimator_.archive;
    if (problem_->study.in_flight == 1 && !problem_->study.realtime && latest_ >= round_begin_) {
      spare_ = latest_;
    }
    bool swapped = false;
    foreign_ = find_entry(slot.pair, swapped);
    if (foreign_ == 0) {
      foreign_ = new_entry();
      pair_of(foreign_) = slot.pair;
      problem_->space.to_z(slot.pair.plus, archive[foreign_].plus);
      problem_->space.to_z(slot.pair.minus, archive[foreign_].minus);
      archive[foreign_].failed = !design_.allows(slot.pair);
    }
    estimator_.record(slot, archive[foreign_], swapped);
  }

  std::uint64_t new_entry() {
    Archive& archive = estimator_.archive;
    const std::uint64_t spare = std::exchange(spare_, 0);
    const bool is_unused = is_held(spare) &&
                           archive[spare].kept.count + archive[spare].aside.count == 0 &&
                           !archive[spare].failed;
    return is_unused ? spare : archive.add();
  }

  /// The recent entry of which `pair` is a repeat, or 0.
  std::uint64_t find_entry(const Pair& pair, bool& swapped) {
    const Archive& archive = estimator_.archive;
    pace(100 * std::ssize(plan_));
    for (std::uint64_t serial = archive.end(); serial-- > archive.latest(3 * plan_.size());) {
      const Pair& held = pair_of(serial);
      if (archive[serial].kept.count == 0 || archive[serial].is_lone()) continue;
      swapped = held.plus != pair.plus;
      if (swapped ? held.plus == pair.minus && held.minus == pair.plus : held.minus == pair.minus)
        return serial;
    }
    swapped = false;
    return 0;
  }

  /// No pair checks the moves while a log is played, so the centre must not stray from its pairs.
  void follow_foreign_pairs() {
    if (!is_held(foreign_)) return;
    const Entry& entry = estimator_.archive[foreign_];
    SmallVector middle = (entry.plus + entry.minus) / 2;
    if (estimator_.region.reach(middle) > 2 * sampled_reach &&
        estimator_.models.known.project(middle)) {
      estimator_.region.centre = middle;
    }
  }

  [[nodiscard]] double round_length() const {
    const auto plan = static_cast<double>(plan_.size());
    const double now = estimator_.now;
    const double shortest =
        std::max(std::min(std::max(2.0, static_cast<double>(problem_->size()) / 2),
                          static_cast<double>(budget_of(problem_->study)) / fewest_rounds),
                 static_cast<double>(problem_->study.in_flight) / 2);
    double length = std::max((now - last_travel_) * share_since_travel,
                             now * (in_haste_ ? share_of_run_in_haste : share_of_run));
    length = std::max(std::min(length, problem_->memory * share_of_memory), shortest);
    return length > plan ? plan * std::round(length / plan) : std::ceil(length);
  }

  [[nodiscard]] double laps() const {
    return std::max(1.0, round_length() / static_cast<double>(plan_.size()));
  }

  void begin_round() {
    Archive& archive = estimator_.archive;
    // Entries of one group must be read over the same stretch of time to share a level.
    if (proposed_in_round_ > plan_.size() || laps() > 1) archive.close_group();
    proposed_in_round_ = told_in_round_ = 0;
    spare_ = foreign_ = 0;
    round_begin_ = archive.end();
    next_suspect_ = archive.latest(2 * plan_.size());
    const double distinct = std::min(round_length(), static_cast<double>(plan_.size()));
    rechecks_left_ = 1 + static_cast<int>(share_for_rechecks * distinct);
    round_end_ = estimator_.now + round_length();
    // In real time, repeats alone could fill a round.
    if (problem_->study.realtime) fewest_told_ = static_cast<std::size_t>(distinct);
    check_due_ = estimator_.trust_region.wants_check(estimator_.models, estimator_.region);
    design_.begin(estimator_.models.fit(0), estimator_.region, estimator_.sensitivity.response(),
                  laps());
  }

  SharedProblem problem_;
  Estimator estimator_;
  Design design_;
  std::vector<std::uint64_t> plan_;  ///< The serial numbers of the round's pairs.
  std::vector<Pair> planned_pairs_;  ///< The exact settings of each entry, for its repeats.
  Random random_;
  StartTest start_test_;
  Vector start_;  ///< As a setting.
  std::uint64_t latest_ = 0, first_check_ = 0, round_begin_ = 0, next_suspect_ = 0;
  std::uint64_t spare_ = 0;    ///< An entry that was planned, and may never be read.
  std::uint64_t foreign_ = 0;  ///< The round's latest entry that it did not plan.
  std::size_t proposed_in_round_ = 0, told_in_round_ = 0, fewest_told_ = 0;
  int rechecks_left_ = 0;
  bool check_due_ = false;
  bool in_haste_ = false;  ///< One reading could tell the last move's worth, so noise is no limit.
  double round_end_ = 0, last_travel_ = 0;
  DivergenceTest divergence_;
};

}  // namespace

std::unique_ptr<Restartable> make_local(const SharedProblem& problem, const Vector& start,
                                        std::span<const Observation> earlier) {
  return std::make_unique<LocalSearch>(problem, start, earlier);
}

}  // namespace dither::detail
