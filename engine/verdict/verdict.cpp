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

/// The model's loss, or that of the nearest checks as the model carries it to the answer.
double better_known(Estimate modelled, const Sighting& near, Forecaster& method,
                    const Result& result) {
  const auto on = near.is_of_checks && result.noise_sd
                      ? method.forecast(near.setting, result.estimate)
                      : std::nullopt;
  if (!on) return modelled.value;
  const double variance = square(*result.noise_sd) / near.count + on->variance + square(on->value);
  return variance < modelled.variance ? near.readings[0] + on->value : modelled.value;
}

/// What the answer is expected to read. Where the method has no model, the nearest readings say.
void report_readings(const Problem& problem, const Witness& witness, Forecaster& method,
                     Result& result) {
  const std::optional<Sighting> near = witness.near(result.estimate);
  if (!near) return;
  if (witness.start.count > 0) result.start_loss = witness.start.mean;
  result.measured_loss = near->readings[0];
  for (Index channel = 0; channel < problem.channels; ++channel) {
    const Expected expected =
        method.expect(channel, result.estimate).value_or(Expected{{near->readings[channel]}, 0});
    if (channel == 0) result.loss = better_known(expected.level, *near, method, result);
    judge_limit(problem, channel, expected, result);
  }
}

/// With no noise, an answer that was not read must be surely better than the best that was.
bool is_outread(const Witness& witness, const Diagnosis& diagnosis, Forecaster& method,
                const Result& result) {
  const Sighting& best = witness.best;
  if (!witness.is_exact || best.count == 0 || witness.start.count < 2) return false;
  const auto change = method.forecast(best.setting, result.estimate);
  const bool meets_limits = std::ranges::all_of(
      result.constraints, [](const ConstraintResult& one) { return !one.value || one.satisfied; });
  return !meets_limits || !diagnosis.is_regular || !change ||
         change->value + z95 * change->sd() >= 0;
}

void give_reading(const Problem& problem, const Sighting& read, Result& result) {
  result.estimate = read.setting;
  result.loss = result.measured_loss = read.readings[0];
  result.extrapolated = false;
  for (Index channel = 1; channel < problem.channels; ++channel) {
    judge_limit(problem, channel, {{read.readings[channel]}, 0}, result);
  }
}

}  // namespace

void pass_verdict(const Problem& problem, const Witness& witness, Forecaster& method,
                  Diagnosis diagnosis, Result& result) {
  const Study& study = problem.study;
  const std::size_t method_warnings = result.warnings.size();
  const auto answer_with = [&](const Vector& setting) {
    result.estimate = setting;
    result.warnings.resize(method_warnings);
    if (diagnosis.is_judged && !study.compare) report_readings(problem, witness, method, result);
  };
  answer_with(Vector(result.estimate));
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
    if (!diagnosis.is_judged) result.loss = result.measured_loss = result.start_loss;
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
