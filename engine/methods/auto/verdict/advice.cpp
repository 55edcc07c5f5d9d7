#include "engine/methods/auto/verdict/advice.hpp"

#include <algorithm>
#include <cmath>

#include "engine/numerics/portable_math.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

/// An answer on a measured limit is as likely to be just over it as under. It counts as within the
/// limit if a move of this many steps would surely put it there.
constexpr double limit_tolerance = 0.05;

/// Those that are not placed to within a step, and that a larger step could help to place.
std::vector<std::string> vague_parameters(const Problem& problem, VectorIn half_widths,
                                          const Result& result) {
  const Space& space = problem.space;
  std::vector<std::string> names;
  for (Index i = 0; i < half_widths.size(); ++i) {
    const bool spanned = space.high[i] - space.low[i] <= 2;
    const bool on_bound = result.estimate[i] == space.min[i] || result.estimate[i] == space.max[i];
    if (!(half_widths[i] < 1) && !spanned && !on_bound) {
      names.push_back(problem.study.parameters[static_cast<std::size_t>(i)].name);
    }
  }
  return names;
}

void advise_on_signal(const Problem& problem, Result& result) {
  result.warnings.push_back(
      concat("no reading has varied beyond the noise, so the estimate means nothing yet: ",
             problem.study.search == SearchScope::global
                 ? "check the measurement, or give more pairs or a smaller box"
                 : "check the measurement; if the steps are too small, raise step; if the optimum "
                   "may lie far away, bound every parameter and set search = \"global\""));
}

void advise_on_gain(const Problem& problem, const Diagnosis& diagnosis, Result& result) {
  constexpr double sure = 3;
  if (!diagnosis.gain_sd || !result.start_loss || !result.measured_loss) return;
  const double gain = *result.start_loss - *result.measured_loss;
  const std::string readings = concat(rounded(problem.loss_sign * *result.measured_loss),
                                      " against ", rounded(problem.loss_sign * *result.start_loss));
  if (gain < -sure * *diagnosis.gain_sd) {
    result.warnings.push_back(
        concat("the readings near the estimate are worse than those at the start (", readings,
               "), so do not use it unless the measurement has drifted"));
  } else if (gain <= z95 * *diagnosis.gain_sd && !diagnosis.gain_by_model) {
    result.warnings.push_back(concat("the readings show no gain on the start (", readings, ")",
                                     problem.study.search == SearchScope::global
                                         ? ""
                                         : "; if a better optimum may lie far away, bound every "
                                           "parameter and set search = \"global\""));
  }
}

void advise_on_precision(const Problem& problem, const Diagnosis& diagnosis, VectorIn half_widths,
                         Result& result) {
  constexpr double noiseless = 1e-6;  // Of the loss.
  if (diagnosis.misfit) {
    result.warnings.emplace_back(
        "the model does not fit the readings near the estimate, so there are no intervals; more "
        "pairs or a smaller step may help, but a larger step will not");
  } else if (diagnosis.creeping) {
    result.warnings.emplace_back(
        "the estimate is still moving, so there are no intervals; more pairs should help");
  } else if (diagnosis.at_hidden_edge) {
    result.warnings.emplace_back(
        "the estimate lies at the edge of the settings that can be measured, so there are no "
        "intervals");
  } else if (diagnosis.kink) {
    result.warnings.emplace_back(
        "the loss has a kink or a sharp tip near the estimate, so pairs were narrowed and the "
        "answer improves only slowly with more");
  } else if (const auto names = vague_parameters(problem, half_widths, result);
             !names.empty() && result.noise_sd > noiseless * std::abs(result.loss.value_or(0))) {
    result.warnings.push_back(
        diagnosis.narrowed
            ? concat("the optimum is not placed to within a step in ", listed(names),
                     "; pairs had to be narrower than the step already, so measure more of them")
            : concat("the steps are too small for the noise: the optimum is not placed to within a "
                     "step in ",
                     listed(names), "; raise step, or measure more pairs"));
  }
}

}  // namespace

bool is_precise(const Problem& problem, VectorIn half_widths) {
  constexpr double margin = 0.9;  // Keeps the intervals within the tolerance after the final refit.
  return problem.study.tolerance && 2 * half_widths.maxCoeff() < margin * *problem.study.tolerance;
}

void report_intervals(const Problem& problem, VectorIn centre, VectorIn half_widths,
                      Result& result) {
  const Space& space = problem.space;
  for (Index i = 0; i < space.size(); ++i) {
    if (std::isinf(half_widths[i])) continue;
    const double answer = result.estimate[i];
    const double middle = space.resolution[i] > 0 ? centre[i] : space.to_z(i, answer);
    result.interval[static_cast<std::size_t>(i)] =
        Interval(std::min(space.to_x(i, middle - half_widths[i]), answer),
                 std::max(space.to_x(i, middle + half_widths[i]), answer));
  }
}

// Half of the tolerance is left for what the solver and the rounding may miss.
double safety_margin(double sd, double slope) {
  return std::max(z95 * sd - limit_tolerance / 2 * slope, 0.0);
}

double report_measured(const Problem& problem, Index channel, double value, double sd, double slope,
                       Result& result) {
  constexpr double rounding = 1e-9;
  Index seen = 0;
  for (std::size_t k = 0; k < result.constraints.size(); ++k) {
    const Constraint& constraint = problem.study.constraints[k];
    if (!constraint.is_measured() || ++seen != channel) continue;
    const double excess = std::max(value - constraint.max.value_or(infinity),
                                   constraint.min.value_or(-infinity) - value);
    const double tolerance = limit_tolerance * slope + rounding * std::abs(value);
    // No reading could show that an equality holds exactly, so it is enough that none denies it.
    const bool equality = constraint.min && constraint.min == constraint.max;
    result.constraints[k].value = value;
    const double shortfall = excess + (equality ? -z95 : z95) * sd - tolerance;
    result.constraints[k].satisfied = shortfall <= 0;
    if (!result.constraints[k].satisfied && excess <= tolerance) {
      result.warnings.push_back(concat("the readings cannot show that ", in_quotes(constraint.name),
                                       " holds at the estimate: it is ", rounded(value),
                                       ", give or take ", rounded(z95 * sd, 2)));
    }
    return shortfall;
  }
  return 0;
}

void advise_on_readings(const Problem& problem, const Diagnosis& diagnosis, Result& result) {
  if (diagnosis.one_sided_outliers) {
    result.warnings.push_back(concat(
        result.rejected,
        " far readings were set aside as glitches, but they may be rare real costs, and then the "
        "answer may be wrong; set outliers = \"keep\" if they are real, or \"reject\" if not"));
  }
  if (diagnosis.outliers_taken_back) {
    result.warnings.emplace_back(
        "far readings depend on the setting, so they were kept in the mean as real; set outliers = "
        "\"reject\" if they are glitches");
  }
  if (diagnosis.penalty_value) {
    result.warnings.push_back(concat("readings of ",
                                     rounded(problem.loss_sign * *diagnosis.penalty_value),
                                     " were taken to mean that the setting cannot be measured"));
  }
}

void advise(const Problem& problem, const Diagnosis& diagnosis, VectorIn half_widths,
            Result& result) {
  if (diagnosis.no_signal) {
    advise_on_signal(problem, result);
  } else {
    advise_on_gain(problem, diagnosis, result);
    advise_on_precision(problem, diagnosis, half_widths, result);
  }
  advise_on_readings(problem, diagnosis, result);
}

}  // namespace dither::detail
