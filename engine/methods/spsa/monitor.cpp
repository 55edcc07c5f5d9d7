#include "engine/methods/spsa/monitor.hpp"

#include "engine/text/text.hpp"

namespace dither::detail {

void Monitor::observe_opening(PairId id, double size, bool sets_gain) {
  second_opening_ = std::max(second_opening_, std::min(size, largest_opening_));
  typical_size_ = second_opening_;
  if (size <= largest_opening_) return;
  largest_opening_ = size;
  largest_opening_id_ = id;
  opening_set_gain_ = sets_gain;
}

void Monitor::report(const Problem& problem, double c, bool start_feasible, Result& result) const {
  // Times the first pair's difference, which holds its noise too.
  constexpr double clear_rise = 10;
  constexpr double notable_move = 0.25;  // In steps.
  if (pairs_ == 0) return;
  result.loss = result.measured_loss = recent_loss_;
  result.start_loss = first_loss_;
  auto& warnings = result.warnings;

  const double spread = std::max(first_size_, std::min(typical_size_, std::abs(first_loss_)));
  if (start_feasible && std::min(recent_loss_, last_loss_) - first_loss_ > clear_rise * spread) {
    warnings.push_back(concat("the readings have gone from ",
                              rounded(problem.loss_sign * first_loss_), " at the start to ",
                              rounded(problem.loss_sign * last_loss_),
                              ", so the run has probably run away; lower a, or use auto"));
  }
  if (pairs_ > 2 && second_opening_ > 0 && largest_opening_ > spike_ratio * second_opening_ &&
      last_loss_ - first_loss_ < largest_opening_ * 2) {
    warnings.push_back(
        concat("pair ", largest_opening_id_, " read far from the rest and ",
               opening_set_gain_ ? "made the gain a too small" : "moved the estimate",
               ", so the answer may be wrong; auto sets such readings aside"));
  }
  if (worst_move_ > notable_move) {
    warnings.push_back(concat("pair ", worst_spike_,
                              " read far from the rest and moved the estimate by ",
                              rounded(worst_move_, 2),
                              " steps, so the answer may be wrong; auto sets such readings aside"));
  }

  const Space& space = problem.space;
  std::vector<std::string> near_bound;
  for (Index i = 0; i < space.size() && space.any_bound; ++i) {
    const double z = space.to_z(i, result.estimate[i]);
    if (space.low[i] < space.high[i] && std::min(z - space.low[i], space.high[i] - z) < c) {
      near_bound.push_back(problem.study.parameters[static_cast<std::size_t>(i)].name);
    }
  }
  if (!near_bound.empty()) {
    warnings.push_back(concat("pairs cannot be centred so near a bound, so the estimate of ",
                              listed(near_bound),
                              " may be biased towards it; use a smaller step, or auto"));
  }
  for (std::size_t k = 0; k < result.constraints.size(); ++k) {
    const ConstraintResult& constraint = result.constraints[k];
    if (!problem.study.constraints[k].is_measured() || constraint.satisfied || !constraint.value) {
      continue;
    }
    warnings.push_back(concat(
        "the measured limit on ", in_quotes(constraint.name), " does not hold: it reads ",
        rounded(*constraint.value),
        " near the estimate; spsa meets such a limit slowly, so measure more pairs, or use auto"));
  }
}

}  // namespace dither::detail
