#include <algorithm>

#include "engine/common/portable_math.hpp"
#include "engine/problem/grid.hpp"
#include "engine/search/advice.hpp"
#include "engine/search/strategy.hpp"
#include "engine/surrogate/estimator.hpp"

namespace dither::detail {
namespace {

/// Rounds the quantised parameters one by one, each to the cell that the model likes best once
/// those still free have made up for it.
SmallVector round_by_model(Estimator& estimator) {
  Models& models = estimator.models;
  const Problem& problem = *models.problem;
  const Space& space = problem.space;
  Sqp sqp = estimator.sqp;
  Region region = estimator.region();
  region.low = space.low.array().max(estimator.centre.array() - 4);
  region.high = space.high.array().min(estimator.centre.array() + 4);
  Vector values(problem.row_count());
  const auto rank = [&](const SmallVector& z) {
    models.constraint_values(z, values);
    double distance = 0;
    for (Index j = 0; j < values.size(); ++j) {
      const double violation = problem.row(j).violation(values[j]);
      if (violation > 0)
        distance += violation / models.constraint_gradient(problem.row(j), z).norm();
    }
    return std::pair(std::max(distance, 1e-6), models.loss(z));
  };
  const auto dive = [&](Region held, Index from) {
    // Looks ahead: the later parameters are rounded plainly, to see what this choice leaves them.
    SmallVector z = sqp.minimise(models, held, 8);
    for (Index i = from; i < z.size() && z.size() <= 12; ++i) {
      if (space.resolution[i] == 0) continue;
      auto best = std::pair(infinity, infinity);
      Region next = held;
      for (const double side : {-0.5, 0.5}) {
        const double x = space.snap(i, space.to_x(i, z[i]) + side * space.resolution[i]);
        held.low[i] = held.high[i] = space.to_z(i, x);
        if (const auto score = rank(sqp.minimise(models, held, 8)); score < best) {
          best = score;
          next = held;
        }
      }
      held = next;
      z = sqp.minimise(models, held, 8);
    }
    return z;
  };
  SmallVector answer = estimator.centre;
  for (Index i = 0; i < answer.size(); ++i) {
    if (space.resolution[i] == 0) continue;
    const double relaxed = space.to_x(i, sqp.minimise(models, region, 8)[i]);
    auto best = std::pair(infinity, infinity);
    Region trial = region;
    for (const double cells : {0.0, -1.0, 1.0}) {
      trial.low[i] = trial.high[i] =
          space.to_z(i, space.snap(i, relaxed + cells * space.resolution[i]));
      const SmallVector z = dive(trial, i + 1);
      if (const auto score = rank(z); score < best) {
        best = score;
        answer = z;
        region = trial;
      }
    }
  }
  return answer;
}

void report_constraints(Estimator& estimator, const SmallVector& answer, Result& result) {
  Models& models = estimator.models;
  const Problem& problem = *models.problem;
  for (Index j = 0; j < problem.row_count(); ++j) {
    result.constraints[problem.row(j).constraint].multiplier +=
        estimator.sqp.multipliers()[j] * models.unit[0];
  }
  for (Index channel = 1; channel < problem.channels; ++channel) {
    Fit& fit = models.fit(channel);
    report_measured(problem, channel, models.unit[channel] * fit.model.value(answer),
                    models.unit[channel] * std::sqrt(fit.value_variance(answer)), result);
  }
}

std::vector<std::string> idle_parameters(Models& models) {
  const auto effective = models.fit(0).effective_parameters();
  std::vector<std::string> idle;
  for (std::size_t i = 0; i < models.problem->study.parameters.size(); ++i) {
    if (!effective[i]) idle.push_back(models.problem->study.parameters[i].name);
  }
  return idle;
}

}  // namespace

void conclude_from(Estimator& estimator, Result& result) {
  Models& models = estimator.models;
  const Space& space = models.problem->space;
  const bool informed = estimator.now > 0 || models.fit(0).has_signal();
  if (informed) estimator.advance();
  SmallVector answer = informed && space.any_grid ? round_by_model(estimator) : estimator.centre;
  if (space.any_grid) static_cast<void>(models.known.project(answer, Which::all, true));
  result.estimate = space.start;
  space.to_x(answer, result.estimate);
  result.estimate = applicable_setting(models.problem, result.estimate);
  if (!informed) return;

  space.to_z(result.estimate, answer);
  Fit& loss = models.fit(0);
  result.loss =
      models.unit[0] * (loss.level(estimator.archive, estimator.now) + loss.model.value(answer));
  result.gains = {{"width", estimator.radius}, {"trust", estimator.trust}};
  result.rejected = estimator.rejected_repeats;
  for (const Fit& fit : models.fits) result.rejected += fit.outliers();
  report_constraints(estimator, answer, result);
  if (!has_enough_pairs(estimator.now, space.size())) return;
  result.noise_sd = models.unit[0] * std::sqrt(2 * loss.scatter(of_difference).noise());
  result.no_effect = idle_parameters(models);
  report_intervals(*models.problem, estimator.centre, estimator.sensitivity.half_widths(), result);
}

}  // namespace dither::detail
