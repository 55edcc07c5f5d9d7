// The one file that knows every method.
#include "engine/optimiser/method_choice.hpp"

#include <algorithm>
#include <memory>

#include "engine/methods/auto/auto.hpp"
#include "engine/methods/auto/outputs/output_loop.hpp"
#include "engine/methods/spsa/gains.hpp"
#include "engine/methods/spsa/spsa.hpp"
#include "engine/numerics/dense.hpp"
#include "engine/numerics/portable_math.hpp"
#include "engine/optimiser/admission.hpp"
#include "engine/optimiser/internal.hpp"
#include "engine/optimiser/plan.hpp"
#include "engine/problem/check.hpp"

namespace dither {
namespace detail {
namespace {

const Spsa* spsa_of(const Study& study) {
  return study.custom_method ? nullptr : std::get_if<Spsa>(&study.method);
}

void check_box(const Study& study, Findings& found) {
  std::vector<std::string> unbounded;
  for (const Parameter& one : study.parameters) {
    if (!wraps(one) && !is_bounded(one)) unbounded.push_back(one.name);
  }
  if (unbounded.empty()) return;
  found.mistake("search",
                "a global search needs a box; give a min and a max to " + listed(unbounded));
}

std::vector<Observation> admit_all(const Problem& problem, Objective& objective,
                                   std::span<const Observation> earlier) {
  const char* reason = Plan(problem.study).lacks(Feature::warm_start);
  if (reason != nullptr && !earlier.empty()) throw Error("bad-reading", reason);
  std::vector<Observation> all;
  all.reserve(earlier.size());
  for (const Observation& one : earlier)
    all.push_back(admitted(problem, objective, one, concat("observation ", all.size())));
  return all;
}

/// Still a std::bad_alloc, for callers that catch one.
class OutOfMemory : public std::bad_alloc {
 public:
  explicit OutOfMemory(const Study& study)
      : cause_(std::make_shared<const std::string>(
            concat("memory ran out for ", study.parameters.size(), " parameters with in_flight = ",
                   study.in_flight, "; lower ", study.in_flight > 1 ? "in_flight, or " : "",
                   "the number of parameters or of measured constraints"))) {}
  [[nodiscard]] const char* what() const noexcept override { return cause_->c_str(); }

 private:
  std::shared_ptr<const std::string> cause_;  ///< So that a copy cannot throw.
};

/// Puts each periodic value in the turn that is nearest to the best reading's.
void unroll_around_best(const Problem& problem, std::span<Observation> earlier) {
  const auto loss = [&](const Observation& one) {
    return std::isnan(one.reading.loss) ? infinity : problem.loss_sign * one.reading.loss;
  };
  const Vector best = std::ranges::min_element(earlier, {}, loss)->setting;
  for (Observation& one : earlier) problem.turns.unwrap(one.setting, best);
}

}  // namespace

std::unique_ptr<Run> start_run(Study study, std::span<const Observation> earlier,
                               const Vector* from) {
  std::vector<Finding> findings = check(study);
  if (any_mistake(findings)) throw StudyError(std::move(findings));
  const auto problem = std::make_shared<const Problem>(std::move(study));
  Objective objective(problem);
  std::vector<Observation> whole = admit_all(*problem, objective, earlier);
  if (problem->turns.any() && !whole.empty()) unroll_around_best(*problem, whole);
  earlier = whole;
  std::vector<Observation> guide;
  if (from != nullptr) guide.emplace_back(*from, Reading());
  const std::optional<Vector> start = feasible_start(problem, from != nullptr ? guide : earlier);
  const Plan plan(problem->study);
  const auto make = [&](const SearchSpace& space) -> std::unique_ptr<Algorithm> {
    if (plan.engine() == Engine::custom) return problem->study.custom_method->make(space);
    if (plan.engine() == Engine::spsa) return make_spsa(problem);
    return (plan.engine() == Engine::outputs ? make_output_loop
            : plan.engine() == Engine::kriging
                ? make_kriging
                : make_secants)(problem, start.value_or(Vector::Zero(problem->size())), earlier);
  };
  try {
    auto run =
        std::make_unique<Run>(problem, make, start ? StopReason::none : StopReason::infeasible);
    run->sd_warning = plan.lacks(Feature::stated_sd);
    run->objective = std::move(objective);
    run->applied_warning = plan.lacks(Feature::applied_settings);
    run->caveats = plan.warnings();
    return run;
  } catch (const std::bad_alloc&) {
    throw OutOfMemory(problem->study);
  }
}

std::string method_name(const Study& study) {
  if (study.custom_method) return study.custom_method->name;
  return spsa_of(study) != nullptr ? "spsa" : "auto";
}

int method_version(const Study& study) {
  if (study.custom_method) return study.custom_method->version;
  return spsa_of(study) != nullptr ? spsa_version : auto_version;
}

std::optional<GainRange> gain_range(const Study& study) {
  const Spsa* spsa = spsa_of(study);
  if (spsa == nullptr) return std::nullopt;
  const std::uint64_t last = budget_of(study);
  Gains gains(*spsa, last);
  return GainRange{gains.a_at(1), gains.a_at(last), gains.c_at(1), gains.c_at(last)};
}

}  // namespace detail

std::vector<Finding> check(const Study& study) {
  detail::Findings found("study");
  if (!check_problem(study, found)) return found.list;
  const Spsa* spsa = detail::spsa_of(study);
  const detail::Plan plan(study);
  if (study.search == SearchScope::global) detail::check_box(study, found);
  if (study.realtime && plan.is_auto() && detail::free_count(study) > detail::most_dense) {
    found.doubt("realtime",
                detail::concat("with more than ", detail::most_dense,
                               " parameters, the work of a call grows with their number"));
  }
  plan.check(found);
  found.enter("method");
  if (spsa != nullptr) check_gains(*spsa, study, found);
  if (study.custom_method && (study.custom_method->name.empty() || !study.custom_method->make)) {
    found.mistake("name", "a custom method needs a name, and a function that makes it");
  }
  return found.list;
}

}  // namespace dither
