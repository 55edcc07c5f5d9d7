#include "engine/verdict/limits.hpp"

#include "engine/numerics/portable_math.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

/// An answer on a measured limit is as likely to be just over it as under. It counts as within the
/// limit if a move of this many steps would surely put it there.
constexpr double limit_tolerance = 0.05;

}  // namespace

// Half of the tolerance is left for what the solver may miss.
double safety_margin(double sd, double steepness) {
  return std::max(z95 * sd - limit_tolerance / 2 * steepness, 0.0);
}

void judge_limit(std::optional<double> min, std::optional<double> max, const Expected& expected,
                 std::size_t constraint, Result& result) {
  constexpr double rounding = 1e-9;
  const double value = expected.level.value;
  const double doubt = z95 * expected.level.sd();
  const double excess = std::max(value - max.value_or(infinity), min.value_or(-infinity) - value);
  const double tolerance = limit_tolerance * expected.steepness + rounding * std::abs(value);
  // No reading could show that an equality holds exactly, so it is enough that none denies it.
  const bool equality = min && min == max;
  ConstraintResult& verdict = result.constraints[constraint];
  verdict.value = value;
  verdict.satisfied = excess + (equality ? -doubt : doubt) <= tolerance;
  if (!verdict.satisfied && excess <= tolerance) {
    result.warnings.push_back(concat("the readings cannot show that ", in_quotes(verdict.name),
                                     " holds at the estimate: it is ", rounded(value),
                                     ", give or take ", rounded(doubt, 2)));
  }
}

void judge_limit(const Problem& problem, Index channel, const Expected& expected, Result& result) {
  for (std::size_t k = 0; k < result.constraints.size(); ++k) {
    const Constraint& constraint = problem.study.constraints[k];
    if (constraint.is_measured() && --channel == 0)
      judge_limit(constraint.min, constraint.max, expected, k, result);
  }
}

}  // namespace dither::detail
