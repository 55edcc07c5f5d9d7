#include "engine/methods/auto/verdict/advice.hpp"

#include <algorithm>
#include <cmath>

#include "engine/numerics/portable_math.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {

bool is_precise(const Problem& problem, VectorIn half_widths) {
  // The margin keeps the intervals within the tolerance after the final refit.
  return problem.study.tolerance && 2 * half_widths.maxCoeff() < 0.9 * *problem.study.tolerance;
}

void report_intervals(const Problem& problem, VectorIn centre, VectorIn half_widths,
                      Result& result) {
  constexpr Index most_named = 5;
  const Space& space = problem.space;
  std::string names;
  Index vague = 0;
  for (Index i = 0; i < space.size(); ++i) {
    const auto index = static_cast<std::size_t>(i);
    if (!(half_widths[i] < 1) && ++vague <= most_named) {
      names += (names.empty() ? "" : ", ") + problem.study.parameters[index].name;
    }
    if (std::isinf(half_widths[i])) continue;
    const double answer = result.estimate[i];
    const double middle = space.resolution[i] > 0 ? centre[i] : space.to_z(i, answer);
    result.interval[index] = Interval(std::min(space.to_x(i, middle - half_widths[i]), answer),
                                      std::max(space.to_x(i, middle + half_widths[i]), answer));
  }
  if (vague == 0 || result.noise_sd <= 1e-6 * std::abs(result.loss.value_or(0))) return;
  result.warnings.push_back(concat(
      "the steps are too small for the noise: the optimum is not placed to within a step in ",
      names, vague > most_named ? concat(" and ", vague - most_named, " more") : "",
      "; raise step, or measure more pairs"));
}

void report_measured(const Problem& problem, Index channel, double value, double sd,
                     Result& result) {
  Index seen = 0;
  for (std::size_t k = 0; k < result.constraints.size(); ++k) {
    const Constraint& constraint = problem.study.constraints[k];
    if (!constraint.is_measured() || ++seen != channel) continue;
    const double slack = z95 * sd + 1e-9 * std::abs(value);
    result.constraints[k].value = value;
    result.constraints[k].satisfied = value - slack <= constraint.max.value_or(infinity) &&
                                      value + slack >= constraint.min.value_or(-infinity);
  }
}

}  // namespace dither::detail
