#include "engine/methods/spsa/penalty.hpp"

#include <algorithm>

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {
namespace {

/// How many recent pairs a measured constraint's level is averaged over.
constexpr double level_memory = 10;

double one_sided(const Row& row, double value) {
  return row.equality || std::isnan(value) ? value : std::max(value, 0.0);
}

}  // namespace

PenaltyTerm::PenaltyTerm(const SharedProblem& problem, const Spsa& options)
    : problem_(problem),
      options_(&options),
      known_(problem),
      values_(Vector::Zero(problem->row_count())),
      weights_(values_),
      multipliers_(values_),
      earlier_multipliers_(values_),
      squared_slopes_(values_) {}

void PenaltyTerm::evaluate(const Vector& theta) {
  for (Index j = 0; j < values_.size(); ++j) {
    if (!problem_->row(j).measured()) values_[j] = known_.value(problem_->row(j), theta);
  }
}

void PenaltyTerm::calibrate(Gains& gains, std::uint64_t n, const Vector& theta, double loss_slope) {
  double stiffness = 0;
  double gentlest = infinity;
  for (Index j = 0; j < values_.size(); ++j) {
    const Row& row = problem_->row(j);
    if (!(row.violation(values_[j]) > 0)) continue;
    // A measured level lags by its memory, and a lagging loop is stable only at a lower gain.
    const double squared = row.measured() ? squared_slopes_[j] * square(level_memory)
                                          : known_.gradient_in_steps(row, theta).squaredNorm();
    stiffness += squared;
    gentlest = std::min(gentlest, std::sqrt(row.measured() ? squared_slopes_[j] : squared));
  }
  if (!(stiffness > 0) || !(gentlest > 0)) return;
  if (options_->penalty == Penalty::absolute) {
    // The penalty is exact above the multipliers' sum, and each is about |dL| / |dq|.
    if (gains.r == 0) gains.r = 2 * loss_slope / gentlest / gains.r_shape(n);
    return;
  }
  const double stable = 1 / (gains.a_at(n) * gains.r_shape(n) * stiffness);
  if (gains.r == 0 || stable < gains.r) gains.r = stable;
}

void PenaltyTerm::weigh(double r) {
  if (options_->penalty == Penalty::absolute) {
    Index worst = 0;
    for (Index j = 0; j < values_.size(); ++j) {
      const double violation = problem_->row(j).violation(values_[j]);
      if (violation > problem_->row(worst).violation(values_[worst])) worst = j;
    }
    const double excess = one_sided(problem_->row(worst), values_[worst]);
    weights_.setZero();
    if (excess != 0) weights_[worst] = std::copysign(r, excess);
    return;
  }
  earlier_multipliers_ = multipliers_;
  const double cap = options_->penalty == Penalty::quadratic ? 0.0 : options_->max_multiplier;
  for (Index j = 0; j < values_.size(); ++j) {
    const Row& row = problem_->row(j);
    weights_[j] = one_sided(row, multipliers_[j] + r * values_[j]);
    const double rate = row.measured() ? 1 / square(level_memory) : 1.0;
    multipliers_[j] = std::clamp((1 - rate) * multipliers_[j] + rate * weights_[j], -cap, cap);
  }
}

bool PenaltyTerm::add_gradient(const Vector& theta, Vector& sum) {
  bool any = false;
  for (Index j = 0; j < values_.size(); ++j) {
    if (weights_[j] == 0 || problem_->row(j).measured()) continue;
    known_.add_gradient(problem_->row(j), theta, weights_[j], sum);
    any = true;
  }
  return any;
}

double PenaltyTerm::half_difference(const Pair& pair, double r) {
  return r > 0 ? (penalty_at(pair.plus, r) - penalty_at(pair.minus, r)) / 2 : 0.0;
}

double PenaltyTerm::penalty_at(const Vector& x, double r) {
  double total = 0;
  for (Index j = 0; j < values_.size(); ++j) {
    const Row& row = problem_->row(j);
    if (row.measured()) continue;
    const double q = known_.value(row, x);
    if (options_->penalty == Penalty::absolute) {
      total = std::max(total, r * row.violation(q));
    } else {
      total += square(one_sided(row, earlier_multipliers_[j] + r * q)) / (2 * r);
    }
  }
  return total;
}

double PenaltyTerm::absorb_measured(const Slot& slot) {
  if (problem_->channels == 1) return 0;
  const Space& space = problem_->space;
  double squared_width = 0;
  for (Index i = 0; i < space.size(); ++i) {
    squared_width += square(space.to_z(i, slot.pair.plus[i]) - space.to_z(i, slot.pair.minus[i]));
  }
  squared_width /= 4 * static_cast<double>(space.size());
  const double rate = 1 / std::min(++readings_seen_, level_memory);
  double difference = 0;
  for (Index j = 0; j < values_.size(); ++j) {
    const Row& row = problem_->row(j);
    if (!row.measured()) continue;
    const double half = row.sign * slot.half_difference(row.channel);
    difference += weights_[j] * half;
    values_[j] += rate * (row.excess(slot.mean(row.channel)) - values_[j]);
    if (squared_width > 0) {
      squared_slopes_[j] += rate * (square(half) / squared_width - squared_slopes_[j]);
    }
  }
  return difference;
}

}  // namespace dither::detail
