#include "engine/methods/auto/auto.hpp"

#include "engine/methods/auto/surrogate/feasibility.hpp"
#include "engine/methods/auto/surrogate/surrogate.hpp"
#include "engine/methods/auto/wide/wide.hpp"
#include "engine/numerics/dense.hpp"

namespace dither::detail {

std::optional<Vector> feasible_start(const SharedProblem& problem,
                                     std::span<const Observation> earlier) {
  return find_feasible(problem, best_of(*problem, earlier));
}

std::unique_ptr<Strategy> make_auto(const SharedProblem& problem, const Vector& start,
                                    std::span<const Observation> earlier) {
  if (problem->size() <= most_modelled) return make_surrogate(problem, start, earlier);
  return make_wide(problem, start);
}

}  // namespace dither::detail
