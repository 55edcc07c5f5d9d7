#include <algorithm>
#include <array>

#include "engine/problem/constraints.hpp"
#include "engine/search/run.hpp"

namespace dither {

const char* to_string(State state) {
  constexpr std::array names{"running", "finished", "stopped", "failed"};
  return names.at(static_cast<std::size_t>(state));
}

const char* to_string(StopReason reason) {
  constexpr std::array names{"none",     "budget",     "precision", "request",
                             "diverged", "infeasible", "interlock", "error"};
  return names.at(static_cast<std::size_t>(reason));
}

namespace detail {
namespace {

State state_after(StopReason reason) {
  switch (reason) {
    case StopReason::none:
      return State::running;
    case StopReason::budget:
    case StopReason::precision:
      return State::finished;
    case StopReason::request:
      return State::stopped;
    default:
      return State::failed;
  }
}

void judge_constraints(const SharedProblem& problem, Result& result) {
  KnownConstraints known(problem);
  for (const Row& row : problem->rows) {
    if (row.measured()) continue;
    ConstraintResult& constraint = result.constraints[row.constraint];
    constraint.value = known.value(row, result.estimate);
    constraint.satisfied = known.holds(row, result.estimate);
  }
  result.feasible = std::ranges::all_of(result.constraints, &ConstraintResult::satisfied);
}

}  // namespace

Result Run::result() const {
  Result result(state_after(reason()));
  result.reason = reason();
  result.message = result.reason == halt ? message : "";
  result.pairs = ledger.completed();
  result.failed = failed;
  result.interval.resize(problem->study.parameters.size());
  for (const Constraint& constraint : problem->study.constraints) {
    result.constraints.emplace_back(constraint.label());
  }
  if (verdict == StopReason::diverged) {
    result.message =
        "the estimate ran away: the loss may have no lowest point here (add bounds "
        "or constraints, and check the goal), or a gain may be too large";
    return result;
  }
  result.estimate = centre();
  algorithm_->conclude(result);
  if (guard_) {
    result.estimate = PairGuard(*guard_).answer(result.estimate);
    result.interval.resize(problem->study.parameters.size());
    result.constraints.resize(problem->study.constraints.size(), ConstraintResult(""));
  }
  if (result.loss) *result.loss *= problem->loss_sign;
  judge_constraints(problem, result);
  if (verdict == StopReason::infeasible) {
    result.message =
        "the feasible set appears to be empty: no setting was found that satisfies "
        "the bounds and all known constraints together";
  } else if (!result.feasible && result.pairs > 0) {
    result.warnings.emplace_back("the estimate does not satisfy every constraint");
  }
  return result;
}

}  // namespace detail
}  // namespace dither
