#include "engine/methods/spsa/spsa.hpp"

#include "engine/methods/spsa/calibration.hpp"
#include "engine/methods/spsa/monitor.hpp"
#include "engine/methods/spsa/penalty.hpp"
#include "engine/methods/spsa/perturbations.hpp"
#include "engine/problem/grid.hpp"

namespace dither::detail {
namespace {

/// Wang and Spall's method, in units of each parameter's step.
class SpsaStrategy final : public Strategy {
 public:
  explicit SpsaStrategy(const SharedProblem& problem)
      : problem_(problem),
        options_(std::get<Spsa>(problem->study.method)),
        gains_(options_, budget_of(problem->study)),
        calibration_(*problem),
        penalty_(problem, options_),
        perturbations_(problem, options_.perturbation),
        iterate_(problem->space, problem->study.tolerance.has_value()),
        penalty_gradient_(Vector::Zero(problem->rows.empty() ? 0 : problem->size())) {}

  [[nodiscard]] std::unique_ptr<Strategy> clone() const override {
    return std::make_unique<SpsaStrategy>(*this);
  }

  ///   g_i = (y+ - y-) / (2 c_n Δ_i)           (8)
  ///   θ  -= a_n (g + Σ_j w_j ∇q_j(θ))         (7)
  Search search() override {
    for (;;) {
      Slot& y = co_await Turn();
      if (y.is_blank) perturbations_.place(iterate_.theta, gains_.c_at(n_), y);  // θ ± c_n Δ
      co_yield y.pair;
      if (!is_usable(y)) continue;

      const double c_n = perturbations_.recall(y);
      if (!calibration_.observe(y.half_difference(), c_n, gains_)) continue;
      const double half_difference = y.half_difference() + weigh_constraints(y);  // (y+ - y-) / 2
      const double a_n = gains_.a_at(n_++);
      descend_penalty(a_n);                                // θ -= a_n Σ_j w_j ∇q_j(θ)
      descend_loss(y.pair.id, a_n, half_difference, c_n);  // θ -= a_n g
      if (problem_->any_hard) perturbations_.keep_safe(iterate_.theta);

      if (iterate_.has_run_away()) co_return end(StopReason::diverged);
      const std::optional<double>& tolerance = problem_->study.tolerance;
      if (tolerance && iterate_.has_settled(n_, *tolerance)) co_return end(StopReason::precision);
    }
  }

  [[nodiscard]] Vector centre() const override { return iterate_.theta; }

  // Not kept: problem_, options_.
  void persist(Snapshot& kept) override {
    kept(gains_, calibration_, penalty_, perturbations_, penalty_gradient_, n_, monitor_,
         last_measured_, iterate_, has_skipped_);
  }

 private:
  /// Deals with all that the paper has no place for.
  bool is_usable(const Slot& slot) {
    if (slot.is_withdrawn) return false;
    if (slot.is_foreign) follow_log(slot.pair);
    if (!slot.is_whole()) return back_off(slot), false;
    if (has_skipped_) last_measured_ = iterate_.theta;
    monitor_.observe(slot.pair.id, slot.mean(), slot.half_difference(), gains_.calibrates_a());
    return true;
  }

  /// A gradient holds only where it was measured, so θ goes to the middle of a log's pair.
  [[gnu::noinline]] void follow_log(const Pair& pair) {
    const Space& space = problem_->space;
    for (Index i = 0; i < space.size(); ++i) {
      iterate_.theta[i] =
          space.to_x(i, (space.to_z(i, pair.plus[i]) + space.to_z(i, pair.minus[i])) / 2);
    }
    if (problem_->any_hard) perturbations_.keep_safe(iterate_.theta);
  }

  /// The paper has no pair that cannot be measured. θ goes half of the way, and at most a step, to
  /// the side that could, or else to where a pair last could.
  [[gnu::noinline]] void back_off(const Slot& slot) {
    const Space& space = problem_->space;
    const bool neither = slot.skipped[0] && slot.skipped[1];
    const Vector& towards = neither           ? last_measured_
                            : slot.skipped[0] ? slot.pair.minus
                                              : slot.pair.plus;
    for (Index i = 0; i < space.size(); ++i) {
      iterate_.move(
          i, std::clamp((space.to_z(i, towards[i]) - space.to_z(i, iterate_.theta[i])) / 2, -1.0,
                        1.0));
    }
    iterate_.theta = iterate_.theta.cwiseMax(space.min).cwiseMin(space.max);
    if (problem_->any_hard) perturbations_.keep_safe(iterate_.theta);
    has_skipped_ = true;
  }

  /// Sets the w_j. Returns the share of the penalty that has no gradient and so is differenced.
  double weigh_constraints(const Slot& slot) {
    if (problem_->rows.empty()) return 0;
    const Vector& theta = iterate_.theta;
    penalty_.evaluate(theta);
    if (gains_.calibrates_r()) penalty_.calibrate(gains_, n_, theta, calibration_.loss_slope());
    const double r_n = gains_.r_at(n_);
    penalty_.weigh(r_n);
    const double measured = penalty_.absorb_measured(slot);
    return options_.perturb_penalty ? measured + penalty_.half_difference(slot.pair, r_n)
                                    : measured;
  }

  void descend_penalty(double a_n) {
    if (problem_->rows.empty() || options_.perturb_penalty) return;
    if (!penalty_.add_gradient(iterate_.theta, penalty_gradient_)) return;
    iterate_.descend(calibration_.clip_gain(a_n, penalty_gradient_, iterate_.theta, gains_),
                     penalty_gradient_);
  }

  void descend_loss(PairId id, double a_n, double half_difference, double c_n) {
    const double amount = a_n * Calibration::clip_difference(half_difference, a_n, c_n, gains_);
    perturbations_.descend(amount, iterate_);
    monitor_.note_move(id, std::abs(amount) / c_n);
  }

  void write_result(Result& result, Diagnosis& /*diagnosis*/) override {
    result.estimate = applicable_setting(problem_, iterate_.theta);
    const bool measured = monitor_.has_readings();
    for (ConstraintResult& constraint : result.constraints) constraint.satisfied = measured;
    for (Index j = 0; j < problem_->row_count(); ++j) {
      const Row& row = problem_->row(j);
      ConstraintResult& constraint = result.constraints[row.constraint];
      constraint.multiplier += penalty_.weights()[j];
      if (!row.measured() || !measured) continue;
      constraint.value = row.limit + row.sign * penalty_.values()[j];
      constraint.satisfied &= row.violation(penalty_.values()[j]) <= 0;
    }
    monitor_.report(*problem_, gains_.c_at(n_),
                    KnownConstraints(problem_).all_hold(problem_->space.start), result);
    report_gains(result.gains);
    Findings found("method");
    check_gains(options_, problem_->study, found);
    for (const Finding& doubt : found.list) result.warnings.push_back(doubt.message);
  }

  void report_gains(std::map<std::string, double>& gains) const {
    if (!options_.a_schedule) {
      gains.insert({{"A", gains_.A}, {"alpha", options_.alpha}});
      if (gains_.a > 0) gains["a"] = gains_.a;
    }
    if (!options_.c_schedule) gains.insert({{"c", options_.c}, {"gamma", options_.gamma}});
    if (!options_.r_schedule && gains_.r > 0) gains.insert({{"r", gains_.r}, {"eta", gains_.eta}});
  }

  SharedProblem problem_;
  const Spsa& options_;
  Gains gains_;
  Calibration calibration_;
  PenaltyTerm penalty_;
  Perturbations perturbations_;
  Iterate iterate_;
  Vector penalty_gradient_;
  std::uint64_t n_ = 1;
  Monitor monitor_;
  Vector last_measured_ = iterate_.theta;  ///< Kept up only once a pair has been skipped.
  bool has_skipped_ = false;
};

}  // namespace

std::unique_ptr<Strategy> make_spsa(const SharedProblem& problem) {
  return std::make_unique<SpsaStrategy>(problem);
}

}  // namespace dither::detail
