#include "engine/methods/auto/local/conclusion.hpp"

#include "engine/methods/auto/local/answer.hpp"
#include "engine/methods/auto/local/diagnosis.hpp"
#include "engine/problem/grid.hpp"

namespace dither::detail {
namespace {

NearestReadings readings_near(const Archive& archive, const SmallVector& z) {
  NearestReadings own;
  NearestReadings logged;
  for (std::uint64_t serial = archive.begin(); serial < archive.end(); ++serial) {
    const Entry& entry = archive[serial];
    NearestReadings& nearest = entry.logged ? logged : own;
    for (Index side = 0; side < (entry.is_lone() ? 1 : 2) && entry.kept.count > 0; ++side) {
      nearest.add((entry.side(side) - z).norm(), entry.kept.sides(0, side),
                  std::max(entry.kept.count, 1.0));
    }
  }
  return own.mean(0) ? own : logged;  // The rig may have changed since its log.
}

/// How far the model misses the readings nearest to `z`, beyond what their noise explains.
double local_misfit(Estimator& estimator, const SmallVector& z, Index channel) {
  constexpr std::size_t neighbours = 6;
  constexpr double by_chance = 4;  // In variance.
  Fit& fit = estimator.models.fit(channel);
  const Archive& archive = estimator.archive;
  NearestReadings misses;
  for (std::uint64_t serial = archive.begin(); serial < archive.end(); ++serial) {
    const Entry& entry = archive[serial];
    for (Index side = 0; side < 2 && entry.kept.count > 0 && !fit.suspects(serial) && !entry.logged;
         ++side) {
      const double miss = entry.kept.sides(channel, side) - fit.model.value(entry.side(side));
      const double noise =
          std::max(fit.reading_noise(), square(fit.quantum.spacing())) / entry.kept.count;
      misses.add((entry.side(side) - z).norm(), square(miss) - by_chance * noise, 1);
    }
  }
  return std::max(misses.mean_of(neighbours), 0.0);
}

/// Returns whether a measured limit is in doubt at the answer by far more than noise explains.
bool report_constraints(Estimator& estimator, const SmallVector& answer, Result& result) {
  constexpr double beyond_noise = 3;  // Standard deviations of one reading.
  Models& models = estimator.models;
  const Problem& problem = *models.problem;
  for (Index j = 0; j < problem.row_count(); ++j) {
    result.constraints[problem.row(j).constraint].multiplier +=
        estimator.sqp.multipliers()[j] * models.unit[0];
  }
  bool is_lost = false;
  for (Index channel = 1; channel < problem.channels; ++channel) {
    Fit& fit = models.fit(channel);
    const double unit = models.unit[channel];
    const double variance = std::max(square(level_sd(models, channel, answer)),
                                     square(unit) * local_misfit(estimator, answer, channel));
    const double shortfall =
        report_measured(problem, channel, unit * fit.model.value(answer), std::sqrt(variance),
                        unit * fit.model.gradient(answer).norm(), result);
    is_lost |= shortfall > beyond_noise * unit * std::sqrt(fit.reading_noise());
  }
  return is_lost;
}

/// The best setting that was read within the measured limits, if it outranks the model's answer.
/// Mending a measured limit may cost loss, so a model that does not fit can lead the search far
/// from the best that it has read, and no check refutes it.
std::optional<MeasuredSetting> better_than_answer(Estimator& estimator, const SmallVector& answer,
                                                  const Diagnosis& diagnosis) {
  constexpr double beyond_noise = 10;  // Standard deviations: the best reading is a lucky one.
  const Fit& loss = estimator.models.fit(0);
  const double noise = loss.reading_noise();
  // Otherwise it may be drift that made an old reading the best.
  const bool in_doubt = diagnosis.misfit || diagnosis.creeping;
  if (estimator.models.problem->channels == 1 || !in_doubt) return std::nullopt;
  const auto best = best_within_limits(estimator);
  const auto nearby = readings_near(estimator.archive, answer).mean(noise);
  const bool outranks =
      best && nearby && nearby->value - best->reading[0] > beyond_noise * std::sqrt(noise);
  return outranks ? best : std::nullopt;
}

void report_measured_setting(Models& models, const MeasuredSetting& best,
                             const Diagnosis& diagnosis, Result& result) {
  const Problem& problem = *models.problem;
  problem.space.to_x(best.setting, result.estimate);
  result.estimate = applicable_setting(models.problem, result.estimate);
  result.loss = result.measured_loss = models.unit[0] * best.reading[0];
  result.extrapolated = false;
  for (Index channel = 1; channel < problem.channels; ++channel) {
    report_measured(problem, channel, models.unit[channel] * best.reading[channel], 0, 0, result);
  }
  result.warnings = {
      "the model does not fit the readings, so the estimate is only the best setting that "
      "was read within the limits; more pairs or a smaller step may help"};
  advise_on_readings(problem, diagnosis, result);
}

/// A rise in the loss is no fault if the start broke a constraint, or if the optimum moves.
bool expects_gain(Estimator& estimator) {
  Models& models = estimator.models;
  return !estimator.is_handed_over && !models.problem->study.track && !estimator.start_violates;
}

void report_losses(Estimator& estimator, const SmallVector& answer, Diagnosis& diagnosis,
                   Result& result) {
  Fit& loss = estimator.models.fit(0);
  const double unit = estimator.models.unit[0];
  const double noise = loss.reading_noise();
  const auto last = readings_near(estimator.archive, answer).mean(noise);
  if (!last) return;
  result.measured_loss = unit * last->value;
  // A model that does not fit is no guide to the loss, which it may even put below zero.
  const double modelled = loss.level(estimator.archive, estimator.now) + loss.model.value(answer);
  const bool fits = loss.typical_misfit() < noise && !diagnosis.misfit && !diagnosis.kink &&
                    loss.is_plausible(modelled - last->value);
  result.loss = unit * (fits ? std::max(modelled, estimator.lowest_reading >= 0 ? 0.0 : -infinity)
                             : last->value);

  const auto first = estimator.first_readings.mean(noise);
  if (!first || estimator.is_handed_over) return;
  result.start_loss = unit * first->value;
  if (!expects_gain(estimator) || !has_enough_pairs(estimator.now, answer.size())) return;
  diagnosis.gain_sd = unit * std::sqrt(noise * (1 / first->count + 1 / last->count));
  const SmallVector& start = estimator.start;
  const double fall = loss.model.value(start) - loss.model.value(answer);
  const auto& half = estimator.sensitivity.half_widths();
  diagnosis.gain_by_model =
      fits && ((fall > 0 && square(fall / z95) > loss.change_variance(start, answer)) ||
               ((answer - start).cwiseAbs().array() > 2 * half.array()).any());
}

std::uint64_t count_outliers(const Estimator& estimator) {
  const Archive& archive = estimator.archive;
  std::uint64_t count = estimator.screen.set_aside();
  for (std::uint64_t serial = archive.begin(); serial < archive.end(); ++serial) {
    // Only what misfit cannot explain is reported as a bad reading.
    const auto suspects = [&](const Fit& fit) {
      return fit.suspects(serial) && fit.typical_misfit() == 0 && fit.pure_error.estimate() > 0;
    };
    count +=
        !archive[serial].logged && std::ranges::any_of(estimator.models.fits, suspects) ? 1 : 0;
  }
  return count;
}

}  // namespace

void conclude_from(Estimator& estimator, Result& result) {
  Models& models = estimator.models;
  const Problem& problem = *models.problem;
  const Space& space = problem.space;
  const Region& region = estimator.region;
  const bool informed = distance_to_readings(estimator.archive, region.centre) < infinity;
  SmallVector answer = informed ? final_answer(estimator) : region.centre;
  if (space.any_grid) static_cast<void>(models.known.project(answer, Which::all, true));
  space.to_x(answer, result.estimate);
  result.estimate = applicable_setting(models.problem, result.estimate);
  space.to_z(result.estimate, answer);
  result.extrapolated =
      estimator.now > 0 && distance_to_readings(estimator.archive, answer) >
                               last_trust * std::max(region.widths().maxCoeff(), 1.0);
  if (!informed) return;

  Diagnosis diagnosis = diagnose(estimator);
  result.gains = {{"width", region.radius()},
                  {"trust", estimator.trust_region.trust() * region.radius()}};
  result.rejected = count_outliers(estimator);
  report_losses(estimator, answer, diagnosis, result);
  const bool limits_are_lost = report_constraints(estimator, answer, result);
  if (!has_enough_pairs(estimator.now, space.size())) {
    return advise(problem, diagnosis, Vector(), result);
  }

  const auto best = limits_are_lost ? best_within_limits(estimator)
                                    : better_than_answer(estimator, answer, diagnosis);
  if (best) return report_measured_setting(models, *best, diagnosis, result);

  const Fit& loss = models.fit(0);
  result.noise_sd = loss.has_signal()
                        ? models.unit[0] * std::sqrt(2 * loss.components(of_difference).plain())
                        : 0.0;
  const auto effective = estimator.effective_parameters();
  for (std::size_t i = 0; i < problem.study.parameters.size() && !diagnosis.misfit; ++i) {
    if (!effective[i] && !estimator.ever_effective[i]) {
      result.no_effect.push_back(problem.study.parameters[i].name);
    }
  }
  const SmallVector widths = half_widths(estimator);
  if (!diagnosis.no_signal) report_intervals(problem, region.centre, widths, result);
  advise(problem, diagnosis, estimator.screen.is_doubtful() ? SmallVector() : widths, result);
}

}  // namespace dither::detail
