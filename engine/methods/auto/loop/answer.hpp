#pragma once

#include "engine/methods/auto/loop/descent.hpp"
#include "engine/methods/auto/steps/rounding.hpp"
#include "engine/verdict/diagnosis.hpp"

// What a descent has to say of its answer. The verdict then judges that by the readings.
namespace dither::detail {

/// Of the optimum's 95% intervals. The readings cannot place the tip of a kink to much less than
/// the region that they come from.
template <typename Design>
auto half_widths(Descent<Design>& descent) {
  const double blur = descent.loss().irregularity() * square(descent.region.radius);
  // The variances are learnt, and not known. Differences alone show coupling only faintly.
  const double wariness = descent.study().compare ? 2 : 1.15;
  return ((wariness * descent.step.half_widths.array()).square() + blur).sqrt();
}

template <typename Design>
bool shows_effect(Descent<Design>& descent, Index i) {
  constexpr double sure = 3, likely = 2;
  constexpr double narrow =
      0.5;  // In steps. Such a region shows too little to call a parameter idle.
  const Domain& domain = descent.domain;
  const Vector& target = descent.step.target;
  if (domain.size() > most_dense) return descent.has_seen_effect;
  const double stretch = std::sqrt(static_cast<double>(domain.size())) *
                         descent.loss().length(Vector::Unit(domain.size(), i));
  const double reach = std::max(descent.region.radius / stretch, domain.cell(i, target[i]));
  if (descent.step.half_widths[i] < reach / 2 || (descent.has_seen_effect && reach < narrow))
    return true;
  return std::ranges::any_of(std::array{-reach, reach}, [&](double shift) {
    Vector beside = target;
    beside[i] = std::clamp(beside[i] + shift, domain.low[i], domain.high[i]);
    const Estimate change = descent.loss().change(target, beside);
    // Readings that could not show even the usual effect do not show that there is none.
    return std::abs(change.value) > likely * change.sd() ||
           sure * change.sd() > std::abs(descent.loss().rise().value);
  });
}

template <typename Design>
void write_estimate(Descent<Design>& descent, const Intake& intake, Result& result,
                    Diagnosis& diagnosis) {
  constexpr double sure = 3, settled_radius = 1e-4;
  const Region& region = descent.region;
  const Vector& target = descent.step.target;
  diagnosis.at_edge = descent.step.multipliers[descent.models.edge()] != 0 ||
                      descent.models.nears_edge(descent.region, target);
  const double credit = diagnosis.at_edge ? 0 : descent.trust.credit();
  Vector answer = region.centre + credit * (target - region.centre);
  Vector scratch = answer;
  if (credit < 1 && !round_within_limits(descent.models, descent.domain, answer, scratch))
    answer = region.centre;
  diagnosis.at_edge |= intake.fences.hold(answer, region.radius);
  descent.domain.to_setting(answer, result.estimate);
  result.estimate = applicable_setting(descent.domain.problem, result.estimate);

  const double last_move = descent.loss().length(scratch = answer - region.centre);
  const Estimate change = descent.loss().change(region.centre, target);
  result.extrapolated = last_move > beyond_region * std::max(region.radius, 1.0);
  const bool would_move = last_move > region.radius / 2 && -change.value > sure * change.sd();
  diagnosis.is_moving =
      (would_move || descent.pace > region.radius) && region.radius > settled_radius;
}

template <typename Design>
void write_precision(Descent<Design>& descent, Result& result, Diagnosis& diagnosis) {
  const Domain& domain = descent.domain;
  diagnosis.measures_curvature = Design::Step::measures_curvature;
  diagnosis.is_narrowed = descent.region.radius < 0.5;
  diagnosis.half_widths.setZero();
  const Vector widths = half_widths(descent);
  for (Index i = 0; i < domain.size(); ++i) {
    if (domain.low[i] == domain.high[i]) continue;
    diagnosis.half_widths[domain.parameter(i)] = widths[i];
    if (shows_effect(descent, i)) continue;
    diagnosis.half_widths[domain.parameter(i)] = infinity;
    result.no_effect.push_back(
        descent.study().parameters[static_cast<std::size_t>(domain.parameter(i))].name);
  }
}

template <typename Design>
void write_answer(Descent<Design>& descent, const Intake& intake, Result& result,
                  Diagnosis& diagnosis) {
  constexpr double sure = 3;  // Standard deviations.
  constexpr double slight = 0.002;
  const Problem& problem = *descent.domain.problem;
  descent.aim_last();
  diagnosis.is_judged = true;
  diagnosis.is_informed = descent.is_informed();
  diagnosis.half_widths = Vector::Constant(problem.size(), infinity);
  if (intake.penalty.value() < infinity) diagnosis.penalty_value = intake.penalty.value();
  if (!descent.sees_anything()) {
    if (diagnosis.is_informed) result.noise_sd = 0.0;
    return descent.domain.to_setting(descent.region.centre, result.estimate);
  }
  diagnosis.has_signal = descent.measure_effect() > sure;
  diagnosis.is_regular =
      descent.loss().irregularity() < slight && descent.trust.outcome != Trust::Outcome::poor;
  write_estimate(descent, intake, result, diagnosis);

  const double unit = intake.units[Sample::loss];
  result.gains = {{"width", descent.region.radius}, {"trust", descent.trust.reach}};
  for (Index j = 0; j < problem.row_count(); ++j) {
    const Row& row = problem.row(j);
    const double own_unit = row.measured() ? intake.units[row.channel] : 1;
    if (own_unit > 0)
      result.constraints[row.constraint].multiplier +=
          descent.step.multipliers[j] * unit / own_unit;
  }
  for (auto& model : descent.models.in_use())
    result.rejected += static_cast<std::uint64_t>(model.tails.set_aside());
  diagnosis.doubts_far_readings = descent.loss().tails.is_doubtful();
  diagnosis.keeps_far_readings = descent.loss().tails.is_costly();
  if (!diagnosis.is_informed) return;
  diagnosis.shared_noise = square(unit) * descent.loss().shared_noise_variance();
  result.noise_sd = unit * std::sqrt(descent.loss().noise());
  write_precision(descent, result, diagnosis);
}

}  // namespace dither::detail
