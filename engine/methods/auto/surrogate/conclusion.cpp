#include "engine/methods/auto/surrogate/rounding.hpp"
#include "engine/methods/auto/verdict/advice.hpp"
#include "engine/problem/grid.hpp"

namespace dither::detail {
namespace {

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
  result.noise_sd = models.unit[0] * std::sqrt(2 * loss.components(of_difference).noise());
  result.no_effect = idle_parameters(models);
  report_intervals(*models.problem, estimator.centre, estimator.sensitivity.half_widths(), result);
}

}  // namespace dither::detail
