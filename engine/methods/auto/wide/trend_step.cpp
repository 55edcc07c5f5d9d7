#include "engine/methods/auto/wide/trend_step.hpp"

#include <algorithm>

namespace dither::detail {

TrendStep::TrendStep(const SharedProblem& problem)
    : DiagonalStep(problem), damped_curvature(Eigen::ArrayXd::Ones(problem->size())) {}

const Vector& TrendStep::next_move(const std::vector<Trend>& trends, const Vector& centre,
                                   const Fences& fences, const Vector& probe, double trust,
                                   double stiffness) {
  const Trend& loss = trends[0];
  curvature = loss.curvature;
  for (Index j = 0; j < multipliers.size(); ++j) {
    const Row& row = problem().row(j);
    const Trend& trend = trends[static_cast<std::size_t>(row.channel)];
    if (row.measured())
      set_measured(j, row.excess(trend.level.value()), trend.slope, trend.curvature);
  }
  linearise_known(centre, probe);
  // Floors and damping for the curvature. More is safer along a flat parameter, and slower.
  constexpr double of_mean_curvature = 0.05;
  constexpr double of_mean_slope = 0.01;
  constexpr double of_slope_doubt = 0.3;
  constexpr double invertible = 1e-200;
  const double least =
      std::max({of_mean_curvature * curvature.mean(), std::sqrt(loss.curvature_variance),
                of_mean_slope * loss.slope.abs().mean() / trust, invertible});
  damped_curvature =
      stiffness * curvature.max(least) + of_slope_doubt * loss.slope_variance.sqrt() / trust;
  return solve(loss.slope, damped_curvature, centre, fences.low, fences.high, trust);
}

void TrendStep::half_widths(const std::vector<Trend>& trends, const Vector& centre,
                            Vector& widths) const {
  const Trend& loss = trends[0];
  const Space& space = problem().space;
  constexpr double sure = 3;  // Standard deviations.
  widths = loss.slope_variance;
  for (Index j = 0; j < multipliers.size(); ++j) {
    const auto channel = static_cast<std::size_t>(problem().row(j).channel);
    if (channel > 0) widths.array() += square(multipliers[j]) * trends[channel].slope_variance;
  }
  for (Index i = 0; i < widths.size(); ++i) {
    const double doubt = std::sqrt(widths[i]);
    const bool pinned = (centre[i] <= space.low[i] && force[i] > sure * doubt) ||
                        (centre[i] >= space.high[i] && force[i] < -sure * doubt);
    const bool curved = curvature[i] > sure * std::sqrt(loss.curvature_variance);
    const double lag = force[i] / curvature[i] + last_step()[i];
    widths[i] = infinity;
    if (curved) widths[i] = z95 * std::sqrt(square(doubt / curvature[i]) + square(lag));
    if (pinned) widths[i] = 0;
  }
}

}  // namespace dither::detail
