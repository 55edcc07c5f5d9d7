#include <algorithm>
#include <array>
#include <numbers>

#include "engine/numerics/dense.hpp"
#include "engine/problem/constraints.hpp"
#include "engine/response/response_model.hpp"
#include "engine/search/run.hpp"
#include "engine/text/text.hpp"
#include "engine/verdict/verdict.hpp"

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

/// Once a run has finished, its slots still hold its last pairs.
bool is_far_from_pairs(const Space& space, const Ledger& ledger, const Vector& x) {
  constexpr double far = 4;  // In steps: well beyond the reach of any pair around the last centre.
  if (x.size() != space.size()) return false;
  return std::ranges::all_of(ledger.slots(), [&](const Slot& slot) {
    for (Index i = 0; i < x.size() && slot.pair.id != 0; ++i) {
      if (std::abs(space.to_z(i, x[i]) - space.to_z(i, slot.pair.plus[i])) > far) return true;
    }
    return slot.pair.id == 0;
  });
}

/// Whether the nearest setting within the known constraints undoes a step inward from the bound.
bool is_pinned(const Space& space, KnownConstraints& known, const Vector& x, Index i) {
  constexpr double nudge = 0.1;  // In steps.
  Vector z = x;
  space.to_z(x, z);
  const double before = z[i];
  z[i] += before - space.low[i] < space.high[i] - before ? nudge : -nudge;
  return known.project(z) && std::abs(z[i] - before) < nudge / 5;
}

/// A parameter that a known constraint would keep there anyway is not held by its bound.
std::vector<std::string> held_by_bounds(const SharedProblem& problem, const Vector& x) {
  constexpr double touching = 0.01;  // In steps.
  const Space& space = problem->space;
  KnownConstraints known(problem);
  const bool asks_constraints = x.size() <= most_dense && known.all_hold(x);
  std::vector<std::string> names;
  for (Index i = 0; i < x.size() && space.any_bound; ++i) {
    const double z = space.to_z(i, x[i]);
    if (space.low[i] == space.high[i] ||
        !problem->study.parameters[static_cast<std::size_t>(i)].names.empty() ||
        !(std::min(z - space.low[i], space.high[i] - z) < touching))
      continue;
    if (asks_constraints && is_pinned(space, known, x, i)) continue;
    names.push_back(problem->study.parameters[static_cast<std::size_t>(i)].name);
  }
  return names;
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

/// An interval stays around its estimate, and so may reach beyond the turn.
void wrap_answer(const Turns& turns, Result& result) {
  if (!turns.any()) return;
  const Vector before = result.estimate;
  turns.wrap(result.estimate);
  for (Index i = 0; std::optional<Interval> & interval : result.interval) {
    const double shift = result.estimate[i] - before[i];
    if (interval) interval = Interval(interval->low + shift, interval->high + shift);
    ++i;
  }
}

}  // namespace

void Run::advise_on_readings(Result& result) const {
  if (problem->study.compare) {
    result.loss = result.start_loss = result.measured_loss = std::nullopt;
    if (result.noise_sd) *result.noise_sd *= std::numbers::sqrt2;  // That of a difference.
  } else if (constant_means_.is_so() && std::holds_alternative<Auto>(problem->study.method) &&
             !guard_ && !problem->has_details) {
    result.no_effect.clear();
    result.warnings = {
        "the two readings of every pair add up to the same, as the scores of a game do, and that "
        "misleads the method; set compare = true"};
  }
  if (std::string doubt = sensors_.warning(); !doubt.empty())
    result.warnings.insert(result.warnings.begin(), std::move(doubt));
  result.rejected += sensors_.left_out();
  result.warnings.insert(result.warnings.end(), caveats.begin(), caveats.end());
  if (guard_ && foreign > 0) {
    result.warnings.push_back(
        concat(foreign,
               " pairs were measured elsewhere than the method now proposes, as after a "
               "correction; its answer "
               "is right only if it has followed the settings in each MeasuredPair"));
  }
  if (applied > 0 && applied_warning != nullptr) result.warnings.emplace_back(applied_warning);
  std::vector<std::string> offset;
  for (Index i = 0; i < misapplied.size() && applied_warning == nullptr; ++i) {
    // In steps, for the mean of all readings. Errors of half a step at random stay within this.
    constexpr double telling = 0.05;
    const double readings = 2 * static_cast<double>(result.pairs);
    if (std::abs(misapplied[i]) > telling * readings + std::sqrt(applied))
      offset.push_back(problem->study.parameters[static_cast<std::size_t>(i)].name);
  }
  if (!offset.empty()) {
    result.warnings.push_back(concat("what was applied lay to one side of what was asked for in ",
                                     listed(offset), "; the estimate is a setting as applied"));
  }
  if (has_seen_sd && sd_warning != nullptr) result.warnings.emplace_back(sd_warning);
}

std::vector<Estimate> Run::forecast(const Vector& from, std::span<const Vector> settings) const {
  if (strategy_ == nullptr) return {};
  const std::unique_ptr<Strategy> copy = strategy_->clone();
  Result scratch = blank_result();
  Diagnosis diagnosis;
  copy->write_result(scratch, diagnosis);
  Vector origin = from;
  problem->turns.unwrap(origin, scratch.estimate);
  std::vector<Estimate> all;
  for (Vector setting : settings) {
    problem->turns.unwrap(setting, origin);
    const std::optional<Estimate> one = copy->forecast(0, origin, setting);
    if (!one) return {};
    all.push_back({problem->loss_sign * one->value, one->variance});
  }
  return all;
}

Result Run::blank_result() const {
  const bool is_cut_short = is_concluded && reason() == StopReason::request;
  Result result(is_cut_short ? State::finished : state_after(reason()));
  result.reason = reason();
  result.message = result.reason == halt ? message : "";
  result.pairs = ledger.completed();
  result.failed = failed;
  result.skipped = skipped;
  result.withdrawn = withdrawn;
  result.interval.resize(problem->study.parameters.size());
  for (const Constraint& constraint : problem->study.constraints) {
    result.constraints.emplace_back(constraint.label());
  }
  result.estimate = algorithm_->centre();
  return result;
}

Result Run::result(const Vector& context) const {
  Result result = blank_result();
  if (verdict == StopReason::diverged) {
    result.estimate.resize(0);
    result.message =
        "the estimate ran away: the loss may have no lowest point here (add bounds "
        "or constraints, and check the goal), or a gain may be too large";
    return result;
  }
  result.extrapolated = result.state == State::finished && !problem->turns.any() &&
                        !problem->study.compare &&
                        is_far_from_pairs(problem->space, ledger, result.estimate);
  const std::unique_ptr<Strategy> copy = strategy_ != nullptr ? strategy_->clone() : nullptr;
  struct NoModel final : Forecaster {
  } none;
  Forecaster& model = copy ? static_cast<Forecaster&>(*copy) : none;
  Diagnosis diagnosis;
  if (copy) copy->set_context(context);
  copy ? copy->write_result(result, diagnosis) : algorithm_->conclude(result);
  if (guard_) {
    result.estimate = PairGuard(*guard_).answer(result.estimate);
    result.interval.resize(problem->study.parameters.size());
    result.constraints.resize(problem->study.constraints.size(), ConstraintResult(""));
  }
  if (verdict != StopReason::infeasible) pass_verdict(*problem, witness_, model, diagnosis, result);
  for (auto* loss : {&result.loss, &result.start_loss, &result.measured_loss}) {
    if (*loss) **loss = **loss * problem->loss_sign + 0.0;  // Adding turns -0 into 0.
  }
  if (outputs_) {
    ResponseLog log = *outputs_;
    log.note_context(context);
    describe_outputs(log, static_cast<double>(ledger.completed()), result);
  }
  for (std::size_t k = result.outputs.size(); k < problem->study.outputs.size(); ++k)
    result.outputs.emplace_back(problem->study.outputs[k].name);
  advise_on_readings(result);
  wrap_answer(problem->turns, result);
  judge_constraints(problem, result);
  result.at_bound = held_by_bounds(problem, result.estimate);
  if (result.pairs > 0 && result.skipped == result.pairs && !result.measured_loss && !guard_) {
    result.extrapolated = true;
    result.warnings.emplace_back("no pair could be measured, so the estimate means nothing");
  } else if (result.extrapolated) {
    result.warnings.emplace_back("the estimate lies far from the settings that were measured");
  }
  if (sensors_.trip(*problem) ||
      (halt == StopReason::interlock && sensors_.doubts_a_limit(*problem))) {
    result.feasible = false;
    result.warnings.emplace_back(
        "the sensor of a limit is dead, so no setting is known to keep it");
  } else if (trips.bars(problem->space, result.estimate)) {
    result.feasible = false;
    result.warnings.emplace_back("the estimate lies at a setting that has tripped an interlock");
  } else if (verdict == StopReason::infeasible && result.message.empty()) {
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
