#include "engine/verdict/verdict.hpp"

#include <numbers>

#include "engine/numerics/portable_math.hpp"
#include "engine/text/text.hpp"
#include "engine/verdict/advice.hpp"
#include "engine/verdict/gain.hpp"
#include "engine/verdict/limits.hpp"

namespace dither::detail {
namespace {

/// `lead` is the chance of a win less that of a loss. A gain is a sum of small leads, which add up
/// as Elo does, so the slope of the rating curve between equals applies to all of it.
double elo_of(double lead) { return 800 / std::numbers::ln10 * lead; }

/// The model's reading at the answer, or that of the nearest checks as the model carries it there:
/// whichever is better known, but the checks if the two clash.
Expected expected_at(const Vector& answer, Index channel, const Vicinity& near, Forecaster& method,
                     bool drifts) {
  const auto modelled = method.expect(channel, answer);
  if (!modelled) return {{near.readings[channel]}};
  const auto on = near.is_of_checks && !modelled->lags
                      ? method.forecast(channel, near.setting, answer)
                      : std::nullopt;
  if (!on) return *modelled;
  Expected carried = *modelled;
  carried.level = {near.readings[channel] + on->value,
                   std::max(modelled->noise, near.scatter[channel]) / near.count + on->variance +
                       square(on->value)};
  const bool clashes = !drifts && std::abs(carried.level.value - modelled->level.value) >
                                      sure_sds * carried.level.sd();
  return clashes || carried.level.variance < modelled->level.variance ? carried : *modelled;
}

/// What the answer is expected to read. Where the method has no model, the nearest readings say.
void report_readings(const Problem& problem, const Witness& witness, Forecaster& method,
                     Result& result) {
  const std::optional<Vicinity> near = witness.near(result.estimate);
  if (!near) {
    // After a warm start, the model has readings that this run has not.
    if (const auto expected = method.expect(0, result.estimate))
      result.loss = expected->level.value;
    return;
  }
  if (witness.start.count > 0) result.start_loss = witness.start.mean;
  result.measured_loss = near->readings[0];
  for (Index channel = 0; channel < problem.channels; ++channel) {
    const Expected expected =
        expected_at(result.estimate, channel, *near, method, problem.study.track);
    if (channel == 0) result.loss = expected.level.value;
    judge_limit(problem, channel, expected, result);
  }
}

bool meets_limits(const Result& result) {
  return std::ranges::all_of(
      result.constraints, [](const ConstraintResult& one) { return !one.value || one.satisfied; });
}

/// With no noise, an answer that was not read must be surely better than the best that was.
bool is_outread(const Witness& witness, const Diagnosis& diagnosis, Forecaster& method,
                const Result& result) {
  const Sighting& best = witness.best;
  if (!witness.is_exact || !best.is_taken || witness.start.count < 2 || result.rejected > 0)
    return false;
  const auto change = method.forecast(0, best.setting, result.estimate);
  return !meets_limits(result) || !diagnosis.is_regular || !change ||
         change->value + z95 * change->sd() >= 0;
}

void give_reading(const Problem& problem, const Sighting& read, Result& result) {
  result.estimate = read.setting;
  result.loss = result.measured_loss = read.readings[0];
  result.extrapolated = false;
  for (Index channel = 1; channel < problem.channels; ++channel) {
    judge_limit(problem, channel, {{read.readings[channel]}}, result);
  }
}

}  // namespace

void pass_verdict(const Problem& problem, const Witness& witness, Forecaster& method,
                  Diagnosis diagnosis, Result& result) {
  const Study& study = problem.study;
  if (diagnosis.rests_on_model)
    return advise(problem, diagnosis, witness.start_is_allowed && problem.formula_limits.empty(),
                  result);
  const std::size_t method_warnings = result.warnings.size();
  const auto answer_with = [&](const Vector& setting) {
    result.estimate = setting;
    result.warnings.resize(method_warnings);
    if (diagnosis.is_judged && !study.compare) report_readings(problem, witness, method, result);
  };
  const Vector own_answer = result.estimate;
  answer_with(own_answer);
  if (!meets_limits(result) && diagnosis.centre.size() > 0) {
    answer_with(diagnosis.centre);
    if (meets_limits(result))
      result.extrapolated = false;
    else
      answer_with(own_answer);
  }
  result.gain = estimate_gain(problem, witness, method, result.estimate,
                              square(result.noise_sd.value_or(0)), diagnosis.shared_noise);

  if (result.gain && !std::isfinite(result.gain->high - result.gain->low)) result.gain.reset();
  // Where the start was never read, a model that puts it below the answer is only extrapolating.
  if (result.gain && result.gain->high < 0 && witness.start.count == 0 && diagnosis.is_judged)
    result.gain.reset();
  if (study.compare && witness.is_game && result.gain) {
    result.elo =
        Gain(elo_of(result.gain->value), elo_of(result.gain->low), elo_of(result.gain->high));
  }

  // While tracking, what an earlier setting read says nothing of it now.
  const bool is_still = !study.track && !study.compare;
  if (is_still && diagnosis.is_judged && is_outread(witness, diagnosis, method, result)) {
    result.warnings.resize(method_warnings);
    give_reading(problem, witness.best, result);
    const double fall = witness.start.mean - witness.best.readings[0];
    result.gain = Gain(fall, fall, fall);
  } else if (is_still && result.gain && result.gain->high < 0 && witness.start_is_allowed) {
    const double shortfall = -result.gain->value;
    answer_with(problem.space.start);
    result.loss = result.measured_loss = result.start_loss;
    result.gain = Gain(0, 0, 0);
    result.extrapolated = false;
    result.interval.assign(result.interval.size(), std::nullopt);
    result.interval_note = "the estimate is the start, and not an optimum";
    result.warnings.push_back(concat("the method's answer read worse than the start, by ",
                                     rounded(shortfall), ", so the estimate is the start"));
    return;
  }
  advise(problem, diagnosis, witness.start_is_allowed, result);
}

}  // namespace dither::detail
