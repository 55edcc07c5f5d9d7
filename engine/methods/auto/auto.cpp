#include "engine/methods/auto/auto.hpp"

#include "engine/methods/auto/designs/aimed_design.hpp"
#include "engine/methods/auto/designs/orthogonal_design.hpp"
#include "engine/methods/auto/loop/loop.hpp"

namespace dither::detail {

Index free_count(const Study& study) { return std::ssize(Domain::free_parameters(study)); }

bool suits_kriging(const Study& study) {
  // In slices, a larger refit would last for many rounds.
  constexpr Index most_in_real_time = 6;
  return free_count(study) <= (study.realtime ? most_in_real_time : Kriging::most_parameters);
}

std::unique_ptr<Strategy> make_kriging(const SharedProblem& problem, const Vector& start,
                                       std::span<const Observation> earlier) {
  return std::make_unique<Loop<AimedDesign>>(problem, start, earlier);
}

std::unique_ptr<Strategy> make_secants(const SharedProblem& problem, const Vector& start,
                                       std::span<const Observation> earlier) {
  return std::make_unique<Loop<OrthogonalDesign>>(problem, start, earlier);
}

}  // namespace dither::detail
