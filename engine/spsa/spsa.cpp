#include <algorithm>
#include <bit>

#include "engine/common/random.hpp"
#include "engine/problem/grid.hpp"
#include "engine/problem/placement.hpp"
#include "engine/search/strategy.hpp"
#include "engine/spsa/kernels.hpp"
#include "engine/spsa/penalty.hpp"

namespace dither::detail {
namespace {

/// The published recursion: theta -= a_n (g + sum of w_j dq_j), in steps.
class SpsaStrategy final : public Strategy {
 public:
  explicit SpsaStrategy(const SharedProblem& problem)
      : problem_(problem),
        space_(problem->space),
        options_(std::get<Spsa>(problem->study.method)),
        kernels_(usable_kernels().back()),
        gains_(options_, budget_of(problem->study)),
        penalty_(problem, options_),
        placement_(problem),
        theta_(space_.start),
        signs_(static_cast<std::size_t>(space_.size() + 63) / 64),
        work_(Vector::Zero(space_.size())),
        offset_(work_),
        push_(Vector::Zero(problem->rows.empty() ? 0 : space_.size())),
        lowest_(problem->study.tolerance ? theta_ : Vector()),
        highest_(lowest_),
        calibration_pairs_(std::clamp<std::uint64_t>(budget_of(problem->study) / 20, 2, 10)) {
    const bool plain = !space_.any_log && !space_.any_grid && !problem->any_hard &&
                       options_.perturbation == Perturbation::bernoulli;
    widest_plain_ = plain ? (space_.high - space_.low).minCoeff() / 2 : 0.0;
  }

  [[nodiscard]] std::unique_ptr<Strategy> clone() const override {
    return std::make_unique<SpsaStrategy>(*this);
  }

  void propose(Slot& slot) override {
    const double c = gains_.c_at(n_);
    if (c <= widest_plain_) {
      slot.tag = std::bit_cast<std::uint64_t>(c);
      kernels_->perturb(lanes_for(slot.pair.id), theta_.data(), c, slot.pair.plus.data(),
                        slot.pair.minus.data());
      return;
    }
    Random random(problem_->seed, slot.pair.id);
    const bool segmented = options_.perturbation == Perturbation::segmented_uniform;
    for (double& entry : offset_) {
      entry = c * random.sign();
      if (segmented) entry *= random.uniform(0.5, 1.0);
    }
    space_.to_z(theta_, work_);
    placement_.place(work_, offset_, slot.pair);
  }

  StopReason step(const Slot& slot) override {
    recent_loss_ += (slot.mean(0) - recent_loss_) * (seen_ == 0 ? 1.0 : 0.05);
    ++seen_;
    const double width =
        slot.tag != 0 ? std::bit_cast<double>(slot.tag) : measure_offset(slot.pair);
    double difference = slot.half_difference(0);
    if (seen_ <= calibration_pairs_ || loss_slope_ == 0) observe_slope(difference, width);
    if (gains_.calibrates_a() && gains_.a == 0) return calibrate_a();

    bool pushed = false;
    if (!problem_->rows.empty()) difference += penalise(slot, pushed);
    const double a = gains_.a_at(n_++);
    if (gains_.calibrates_a() && a * std::abs(difference) > width) {
      // A calibrated gain that would move more than a step was calibrated on too flat a spot.
      gains_.a *= 0.8;
      difference = std::copysign(width / a, difference);
    }
    if (pushed) push(a);
    descend(slot, a * difference, width);
    if (problem_->any_hard) placement_.keep_safe(theta_);
    if (!(unchecked_travel_ < runaway_steps / 10) && ran_away()) return StopReason::diverged;
    return lowest_.size() > 0 && has_settled() ? StopReason::precision : StopReason::none;
  }

  [[nodiscard]] Vector centre() const override { return theta_; }

  void conclude(Result& result) override {
    result.estimate = applicable_setting(problem_, theta_);
    if (seen_ > 0) result.loss = recent_loss_;
    for (ConstraintResult& constraint : result.constraints) constraint.satisfied = seen_ > 0;
    for (Index j = 0; j < problem_->row_count(); ++j) {
      const Row& row = problem_->row(j);
      ConstraintResult& constraint = result.constraints[row.constraint];
      constraint.multiplier += penalty_.weights()[j];
      if (!row.measured() || seen_ == 0) continue;
      constraint.value = row.limit + row.sign * penalty_.values()[j];
      constraint.satisfied &= row.violation(penalty_.values()[j]) <= 0;
    }
    report_gains(result.gains);
    Findings found("method");
    check_gains(options_, problem_->study, found);
    for (const Finding& doubt : found.list) result.warnings.push_back(doubt.message);
  }

 private:
  /// The signs depend on the id alone, so they are drawn again rather than kept for each pair.
  Lanes lanes_for(PairId id) {
    if (std::exchange(signs_id_, id) != id) {
      Random random(problem_->seed, id);
      for (std::uint64_t& word : signs_) word = random.bits();
    }
    return {space_.size(), signs_.data(), space_.step.data(),
            space_.any_bound ? space_.min.data() : nullptr, space_.max.data()};
  }

  /// Sets `offset_` to the half-distances really applied, and returns their largest.
  double measure_offset(const Pair& pair) {
    for (Index i = 0; i < space_.size(); ++i) {
      offset_[i] = (space_.to_z(i, pair.plus[i]) - space_.to_z(i, pair.minus[i])) / 2;
    }
    return offset_.cwiseAbs().maxCoeff();
  }

  void observe_slope(double difference, double width) {
    if (width == 0) return;
    loss_slope_ += (std::abs(difference) / width - loss_slope_) / static_cast<double>(seen_);
  }

  /// Holds still for a few pairs, then picks the a whose first move is 0.3 of a step long.
  StopReason calibrate_a() {
    if (seen_ < calibration_pairs_ || loss_slope_ == 0) return StopReason::none;
    const double first_move = 0.3 / std::sqrt(static_cast<double>(space_.size()));
    gains_.a = first_move / (loss_slope_ * gains_.a_shape(1));
    return StopReason::none;
  }

  /// Returns the penalty's share of the half-difference, and leaves its gradient in `push_`.
  double penalise(const Slot& slot, bool& pushed) {
    penalty_.evaluate(theta_);
    if (gains_.calibrates_r()) penalty_.calibrate(gains_, n_, theta_, loss_slope_);
    const double r = gains_.r_at(n_);
    penalty_.weigh(r);
    const double measured = penalty_.absorb_measured(slot);
    if (options_.perturb_penalty) return measured + penalty_.half_difference(slot.pair, r);
    pushed = penalty_.add_gradient(theta_, push_);
    return measured;
  }

  void move(Index i, double steps) {
    theta_[i] = space_.log[i] ? theta_[i] * portable_exp(steps * space_.step[i])
                              : theta_[i] + steps * space_.step[i];
    unchecked_travel_ += std::abs(steps);
  }

  void push(double a) {
    if (gains_.calibrates_r()) {
      // Far outside a curved constraint the multipliers wind up, and a full push would overshoot.
      for (Index i = 0; i < space_.size(); ++i)
        a = std::min(a, 1 / std::abs(push_[i] * space_.slope(i, theta_[i])));
    }
    for (Index i = 0; i < space_.size(); ++i) {
      move(i, -a * std::exchange(push_[i], 0.0) * space_.slope(i, theta_[i]));
    }
  }

  void descend(const Slot& slot, double scaled_difference, double width) {
    if (slot.tag != 0) {
      const double scale = scaled_difference / width;
      kernels_->descend(lanes_for(slot.pair.id), theta_.data(), scale);
      unchecked_travel_ += std::abs(scale);
      return;
    }
    for (Index i = 0; i < space_.size(); ++i) {
      if (offset_[i] != 0) move(i, -scaled_difference / offset_[i]);
    }
    theta_ = theta_.cwiseMax(space_.min).cwiseMin(space_.max);
  }

  bool ran_away() {
    if (!std::isfinite(std::exchange(unchecked_travel_, 0.0)) || !theta_.allFinite()) return true;
    space_.to_z(theta_, work_);
    return work_.cwiseAbs().maxCoeff() > runaway_steps / 2;
  }

  /// With no intervals to go by, precision means a whole doubling of the run within the tolerance.
  bool has_settled() {
    lowest_ = lowest_.cwiseMin(theta_);
    highest_ = highest_.cwiseMax(theta_);
    if (n_ < 32 || !std::has_single_bit(n_)) return false;
    double widest = 0;
    for (Index i = 0; i < space_.size(); ++i) {
      widest = std::max(widest, space_.to_z(i, highest_[i]) - space_.to_z(i, lowest_[i]));
    }
    lowest_ = highest_ = theta_;
    return widest < problem_->study.tolerance;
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
  const Space& space_;
  const Spsa& options_;
  const Kernels* kernels_;
  Gains gains_;
  PenaltyTerm penalty_;
  Placement placement_;
  Vector theta_;  ///< In the user's units.
  std::vector<std::uint64_t> signs_;
  PairId signs_id_ = 0;
  Vector work_, offset_, push_, lowest_, highest_;
  std::uint64_t calibration_pairs_;
  std::uint64_t n_ = 1;
  std::uint64_t seen_ = 0;
  double widest_plain_ = 0;  ///< The largest c that the vector kernels can place.
  double loss_slope_ = 0;
  double recent_loss_ = 0;
  double unchecked_travel_ = 0;  ///< Bounds the distance moved, so theta is seldom scanned.
};

}  // namespace

std::unique_ptr<Strategy> make_spsa(const SharedProblem& problem) {
  return std::make_unique<SpsaStrategy>(problem);
}

}  // namespace dither::detail
