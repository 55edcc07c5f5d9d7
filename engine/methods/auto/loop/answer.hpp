#pragma once

#include <range/v3/range/conversion.hpp>
#include <range/v3/view/filter.hpp>
#include <range/v3/view/indices.hpp>
#include <range/v3/view/transform.hpp>

#include "engine/methods/auto/intake/intake.hpp"
#include "engine/methods/auto/loop/descent.hpp"
#include "engine/methods/auto/steps/rounding.hpp"
#include "engine/verdict/diagnosis.hpp"

// What a descent has to say of its answer. The verdict then judges that by the readings.
namespace dither::detail {

/// In steps. A region within this has been narrowed on purpose.
inline constexpr double narrow_radius = 0.5;

/// Of the optimum's 95% intervals. The readings cannot place the tip of a kink to much less than
/// the region that they come from.
template <typename Design>
auto half_widths(Descent<Design>& descent) {
  constexpr double like_a_kink = 0.008;  // Of irregularity. Far less is only what the prior allows.
  constexpr double most_blur = 1.2;      // In radii.
  const double kink = descent.loss().irregularity() / like_a_kink;
  const double blur = std::min(kink * std::sqrt(kink), most_blur) * descent.region.radius;
  // Differences alone show coupling only faintly.
  const double wariness =
      (descent.study().compare ? 2 : 1) * descent.hindsight.widening(descent.step.target);
  // Readings that place the optimum only within a good part of the region show little of the
  // curvature, and nothing of a skew.
  constexpr double by_width = 4, most_by_width = 1.5;
  const auto widths = descent.step.half_widths.array();
  const auto widened =
      wariness * widths * (1 + (by_width * widths / descent.region.radius).min(most_by_width));
  return Vector((widened.square() + square(blur)).sqrt());
}

/// The larger change in the loss as parameter `i` goes `reach` steps either way from the answer.
template <typename Design>
Estimate effect_of(Descent<Design>& descent, Index i, double reach) {
  const Domain& domain = descent.domain;
  const Vector& target = descent.step.target;
  Estimate larger;
  for (const double sign : {1, -1}) {
    Vector beside = target;
    beside[i] += sign * std::max(reach, domain.cell(i, target[i]));
    beside[i] = std::clamp(beside[i], domain.low[i], domain.high[i]);
    const Estimate change = descent.loss().change(target, beside);
    larger = {std::max(larger.value, std::abs(change.value)),
              std::max(larger.variance, change.variance)};
  }
  return larger;
}

/// Those that show no effect, where the readings would have shown a small share of the strongest.
template <typename Design>
std::vector<Index> idle_parameters(Descent<Design>& descent) {
  constexpr double small_share = 0.15;
  const Index size = descent.domain.size();
  const double reach = descent.region.radius;
  const auto all = ranges::views::indices(size);
  if (size > most_dense || reach < narrow_radius) return {};
  const auto effects =
      all | ranges::views::transform([&](Index i) { return effect_of(descent, i, reach); }) |
      ranges::to<std::vector>();
  const double strongest = std::ranges::max(effects, {}, &Estimate::value).value;
  const auto is_idle = [&](Index i) {
    const Estimate& effect = effects[static_cast<std::size_t>(i)];
    return descent.domain.low[i] < descent.domain.high[i] &&
           effect.value < sure_sds * effect.sd() &&
           effect.value + z95 * effect.sd() < small_share * strongest;
  };
  return all | ranges::views::filter(is_idle) | ranges::to<std::vector>();
}

template <typename Design>
void write_estimate(Descent<Design>& descent, const Intake& intake, Result& result,
                    Diagnosis& diagnosis) {
  constexpr double settled_radius = 1e-4;  // In steps. Moves within it are of no account.
  const Region& region = descent.region;
  const Vector& target = descent.step.target;
  diagnosis.at_edge = descent.step.multipliers[descent.models.edge()] != 0 ||
                      descent.models.nears_edge(descent.region, target) ||
                      descent.haven.has_met_edge(descent.progress.told);
  const Estimate change = descent.loss().change(region.centre, target);
  double credit = diagnosis.at_edge || diagnosis.is_choked ? 0 : descent.trust.credit();
  // Nothing will read this move. Unless it is sure, or mends a limit, it stays among the probes.
  if (-change.value < sure_sds * change.sd() && descent.domain.problem->rows.empty())
    credit = std::min(credit, region.radius / 2 / (descent.distance_to(target) + tiny));
  Vector answer = region.centre + credit * (target - region.centre);
  Vector scratch = answer;
  if (credit < 1 && !round_within_limits(descent.models, descent.domain, answer, scratch))
    answer = region.centre;
  diagnosis.at_edge |= intake.fences.hold(answer, region.radius);
  descent.domain.to_setting(answer, result.estimate);
  result.estimate = applicable_setting(descent.domain.problem, result.estimate);
  descent.domain.to_setting(region.centre, diagnosis.centre = result.estimate);
  diagnosis.centre = applicable_setting(descent.domain.problem, diagnosis.centre);

  const double last_move = descent.loss().length(scratch = answer - region.centre);
  result.extrapolated = last_move > beyond_region * std::max(region.radius, 1.0);
  const bool would_move =
      descent.loss().length(scratch = target - region.centre) > region.radius / 2 &&
      -change.value > sure_sds * change.sd();
  diagnosis.is_moving =
      (would_move || descent.pace > region.radius) && region.radius > settled_radius;
}

template <typename Design>
void write_precision(Descent<Design>& descent, Result& result, Diagnosis& diagnosis) {
  const Domain& domain = descent.domain;
  diagnosis.step = domain.boldness();
  diagnosis.measures_curvature = Design::Step::measures_curvature;
  diagnosis.is_wide_enough =
      descent.region.radius < narrow_radius ||
      std::abs(descent.loss().rise().value) > sure_sds * std::sqrt(descent.loss().noise());
  diagnosis.half_widths.setZero();
  const Vector widths = half_widths(descent);
  for (Index i = 0; i < domain.size(); ++i) {
    if (domain.low[i] < domain.high[i]) diagnosis.half_widths[domain.parameter(i)] = widths[i];
  }
  for (const Index i : idle_parameters(descent)) {
    diagnosis.half_widths[domain.parameter(i)] = infinity;
    result.no_effect.push_back(
        descent.study().parameters[static_cast<std::size_t>(domain.parameter(i))].name);
  }
}

template <typename Design>
void write_answer(Descent<Design>& descent, const Intake& intake, Result& result,
                  Diagnosis& diagnosis) {
  constexpr double slight = 0.002;  // Of irregularity.
  const Problem& problem = *descent.domain.problem;
  descent.aim_last();
  diagnosis.is_judged = true;
  // Just after the loss has been put on another scale, it has no model.
  diagnosis.is_informed =
      descent.is_informed() && (descent.sees_anything() || !intake.warp.has_been_on());
  diagnosis.half_widths = Vector::Constant(problem.size(), infinity);
  if (intake.penalty.value() < infinity) diagnosis.penalty_value = intake.penalty.value();
  if (!descent.sees_anything()) {
    if (diagnosis.is_informed) result.noise_sd = 0.0;
    return descent.domain.to_setting(descent.region.centre, result.estimate);
  }
  // In standard deviations. A search seeks out the place where noise looks most like an optimum.
  constexpr double beyond_luck = 4;
  diagnosis.has_signal = descent.measure_effect() > beyond_luck || intake.warp.has_been_on();
  diagnosis.is_regular =
      descent.loss().irregularity() < slight && descent.trust.outcome != Trust::Outcome::poor;
  diagnosis.is_choked = descent.is_choked();
  write_estimate(descent, intake, result, diagnosis);

  const double unit = intake.units[Sample::loss] * intake.warp.stretch(descent.level.value);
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
