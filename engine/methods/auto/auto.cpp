#include "engine/methods/auto/auto.hpp"

#include "engine/methods/auto/global/global.hpp"
#include "engine/methods/auto/local/local.hpp"
#include "engine/methods/auto/move/feasibility.hpp"
#include "engine/methods/auto/wide/wide.hpp"
#include "engine/numerics/dense.hpp"

namespace dither::detail {

std::optional<Vector> feasible_start(const SharedProblem& problem,
                                     std::span<const Observation> earlier) {
  return find_feasible(problem, best_of(*problem, earlier));
}

std::unique_ptr<Strategy> make_auto(const SharedProblem& problem, const Vector& start,
                                    std::span<const Observation> earlier) {
  std::unique_ptr<Restartable> local = problem->size() <= most_modelled
                                           ? make_local(problem, start, earlier)
                                           : make_wide(problem, start);
  if (problem->study.search == SearchScope::local) return local;
  return make_global(problem, start, std::move(local));
}

}  // namespace dither::detail
