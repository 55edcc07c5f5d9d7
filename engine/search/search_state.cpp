#include "engine/search/search_state.hpp"

#include <algorithm>

#include "engine/common/text.hpp"
#include "engine/problem/findings.hpp"
#include "engine/surrogate/feasibility.hpp"
#include "engine/surrogate/small.hpp"

namespace dither::detail {
namespace {

SharedProblem compile(Study study) {
  std::vector<Finding> findings = check(study);
  if (any_mistake(findings)) throw StudyError(std::move(findings));
  return std::make_shared<const Problem>(std::move(study));
}

void check_observations(const Problem& problem, std::span<const Observation> earlier) {
  if (!earlier.empty() && std::holds_alternative<Spsa>(problem.study.method)) {
    throw Error("bad-reading", "a warm start needs the auto method");
  }
  for (std::size_t k = 0; k < earlier.size(); ++k) {
    const auto& [setting, reading] = earlier[k];
    const auto finite = [](double value) { return std::isfinite(value); };
    if (setting.size() != problem.size() || std::ssize(reading.measured) != problem.channels - 1) {
      throw Error("bad-reading", concat("observation ", k, " has the wrong size for the study"));
    }
    if (!setting.allFinite() || !finite(reading.loss) ||
        !std::ranges::all_of(reading.measured, finite) ||
        (problem.space.log && setting.array() <= 0).any()) {
      throw Error("bad-reading", concat("observation ", k, " is not finite on the study's scales"));
    }
  }
}

}  // namespace

SearchState::SearchState(Study study, std::span<const Observation> earlier)
    : problem(compile(std::move(study))),
      ledger(problem->study.in_flight, problem->size(), problem->channels),
      budget(budget_of(problem->study)) {
  check_observations(*problem, earlier);
  const std::optional<Vector> feasible = find_feasible(problem, best_of(*problem, earlier));
  if (!feasible) verdict = StopReason::infeasible;
  const Vector start = feasible.value_or(Vector::Zero(problem->size()));
  if (std::holds_alternative<Spsa>(problem->study.method)) {
    strategy = make_spsa(problem);
  } else if (problem->size() <= most_modelled) {
    strategy = make_surrogate(problem, start, earlier);
  } else {
    strategy = make_wide(problem, start);
  }
}

SearchState::SearchState(const SearchState& other)
    : problem(other.problem),
      ledger(other.ledger),
      budget(other.budget),
      failed(other.failed),
      verdict(other.verdict),
      halt(other.halt),
      message(other.message),
      strategy(other.strategy->clone()) {}

StopReason SearchState::reason() const {
  if (halt == StopReason::interlock || halt == StopReason::error) return halt;
  if (verdict != StopReason::none) return verdict;
  return ledger.completed() >= budget ? StopReason::budget : halt;
}

const Pair& SearchState::propose() {
  Slot& slot = ledger.open();
  strategy->propose(slot);
  return slot.pair;
}

void SearchState::step(Slot& measured) {
  ledger.close(measured);
  if (verdict == StopReason::diverged) return;
  if (const StopReason end = strategy->step(measured); end != StopReason::none) verdict = end;
}

}  // namespace dither::detail
