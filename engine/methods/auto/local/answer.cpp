#include "engine/methods/auto/local/answer.hpp"

#include "engine/methods/auto/move/rounding.hpp"
#include "engine/methods/auto/verdict/advice.hpp"

namespace dither::detail {
namespace {

/// In radii: room for the continuous parameters to make up for those that are rounded.
constexpr double rounding_trust = 3;

/// Keeps the answer inside each measured limit by as much as the readings leave in doubt.
void set_margins(Models& models, const SmallVector& z) {
  for (Index j = 0; j < models.problem->row_count(); ++j) {
    const Row& row = models.problem->row(j);
    if (!row.measured() || row.equality) continue;
    const Constraint& limits = models.problem->study.constraints[row.constraint];
    const double room = (limits.max.value_or(infinity) - limits.min.value_or(-infinity)) / 2;
    const double slope = models.constraint_gradient(j, z).norm();
    models.margins[j] = std::min(safety_margin(level_sd(models, row.channel, z), slope), room);
  }
}

/// While moves are being refuted, only a setting that was measured can be vouched for.
bool must_fall_back(Estimator& estimator, const SmallVector& minimum) {
  Models& models = estimator.models;
  const TrustRegion::Point& incumbent = estimator.trust_region.incumbent();
  if (!estimator.trust_region.in_doubt() || incumbent.time < 0 || !models.margins.isZero(0)) {
    return false;
  }
  return square(models.loss(incumbent.centre) - models.loss(minimum)) >
             models.fit(0).reading_noise() ||
         estimator.region.length(minimum - incumbent.centre) > 1;
}

/// The model's minimum, less the bias of a kink where only known constraints could be upset.
SmallVector unbiased(Estimator& estimator, const SmallVector& minimum) {
  Models& models = estimator.models;
  const SmallVector bias = estimator.control.kink().bias();
  if (bias.isZero(0) || models.problem->channels > 1 || models.hidden.any()) return minimum;
  SmallVector moved = minimum - bias / std::max(estimator.region.length(bias), 1.0);
  return models.known.project(moved) ? moved : minimum;
}

bool shows_limits_held(Models& models, const Entry& entry, Index side) {
  constexpr double sure = 4;  // Standard deviations: the best of many readings is a lucky one.
  for (Index j = 0; j < models.problem->row_count(); ++j) {
    const Row& row = models.problem->row(j);
    double excess = 0;
    if (row.measured()) {
      const double unit = models.unit[row.channel];
      excess = row.excess(unit * entry.kept.sides(row.channel, side)) +
               sure * unit * std::sqrt(models.fit(row.channel).reading_noise() / entry.kept.count);
    } else {
      excess = models.constraint_value(j, entry.side(side));
    }
    if (!(row.violation(excess) <= 0)) return false;
  }
  return true;
}

}  // namespace

std::optional<MeasuredSetting> best_within_limits(Estimator& estimator) {
  const Archive& archive = estimator.archive;
  std::optional<MeasuredSetting> best;
  for (std::uint64_t serial = archive.begin(); serial < archive.end(); ++serial) {
    const Entry& entry = archive[serial];
    for (Index side = 0; side < 2 && entry.kept.count > 0 && !entry.logged; ++side) {
      if (best && best->reading[0] <= entry.kept.sides(0, side)) continue;
      if (!shows_limits_held(estimator.models, entry, side)) continue;
      best = MeasuredSetting{entry.side(side), entry.kept.sides.col(side)};
    }
  }
  return best;
}

double level_sd(Models& models, Index channel, const SmallVector& z) {
  Fit& fit = models.fit(channel);
  return models.unit[channel] * std::sqrt(fit.value_variance(z) + fit.typical_misfit());
}

SmallVector final_answer(Estimator& estimator) {
  Models& models = estimator.models;
  Region& region = estimator.region;
  const TrustRegion& trust_region = estimator.trust_region;
  estimator.refit();
  set_margins(models, region.centre);
  models.hidden.keep_clear(region);
  SmallVector minimum = estimator.model_minimum(std::min(trust_region.trust(), last_trust));
  // No reading can check this last move.
  if (!models.fit(0).is_plausible(models.loss(region.centre) - models.loss(minimum)))
    minimum = region.centre;
  const bool falls_back = must_fall_back(estimator, minimum);
  region.centre = falls_back ? trust_region.incumbent().centre : minimum;
  estimator.sensitivity.analyse(models, region, estimator.sqp.multipliers());
  if (falls_back) return trust_region.incumbent().setting;
  region.centre = unbiased(estimator, minimum);
  if (!models.problem->space.any_grid) return region.centre;
  return round_by_model(models, estimator.sqp, estimator.subproblem(rounding_trust));
}

}  // namespace dither::detail
