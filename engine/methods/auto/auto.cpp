#include "engine/methods/auto/auto.hpp"

#include "engine/methods/auto/compare/compare.hpp"
#include "engine/methods/auto/global/global.hpp"
#include "engine/methods/auto/local/local.hpp"
#include "engine/methods/auto/model/region.hpp"
#include "engine/methods/auto/move/feasibility.hpp"
#include "engine/methods/auto/realtime/realtime.hpp"
#include "engine/methods/auto/track/handover.hpp"
#include "engine/methods/auto/track/tracker.hpp"
#include "engine/methods/auto/wide/wide.hpp"
#include "engine/numerics/dense.hpp"

namespace dither::detail {
namespace {

std::unique_ptr<Restartable> make_local_search(const SharedProblem& problem, const Vector& start,
                                               std::span<const Observation> earlier) {
  const Study& study = problem->study;
  const bool has_every_product = problem->size() <= most_for_rotation;
  // Only the polynomial model can keep probes within a measured limit.
  if (study.track && std::ranges::none_of(study.constraints, &Constraint::cautious)) {
    if (!has_every_product) return std::make_unique<Tracker>(problem, start);
    return make_handover(problem, start, make_local(problem, start, earlier));
  }
  // In slices, a refit of a larger model would last for thousands of pairs.
  const bool is_modelled = study.realtime ? has_every_product : problem->size() <= most_modelled;
  return is_modelled ? make_local(problem, start, earlier) : make_wide(problem, start);
}

}  // namespace

std::optional<Vector> feasible_start(const SharedProblem& problem,
                                     std::span<const Observation> earlier) {
  return find_feasible(problem, best_of(*problem, earlier));
}

std::unique_ptr<Strategy> make_auto(const SharedProblem& problem, const Vector& start,
                                    std::span<const Observation> earlier) {
  if (problem->study.compare) return make_comparison(problem, start);
  std::unique_ptr<Restartable> local = make_local_search(problem, start, earlier);
  std::unique_ptr<Stage> method = problem->study.search == SearchScope::local
                                      ? std::move(local)
                                      : make_global(problem, start, std::move(local));
  if (problem->study.realtime) return make_realtime(*problem, std::move(method));
  return method;
}

}  // namespace dither::detail
