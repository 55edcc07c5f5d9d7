// The part of Fit that judges each equation by its leave-one-out residual, and weighs it by that.

#include <algorithm>

#include "engine/methods/auto/model/fit.hpp"
#include "engine/numerics/portable_math.hpp"
#include "engine/slicing/pace.hpp"

namespace dither::detail {
namespace {

/// The trust in a reading about six standard deviations out, from where it is measured again.
constexpr double suspect_trust = 0.2;

/// So up to a quarter of the pairs in the region may be glitches.
constexpr double glitch_pull = 4;

/// A redescending weight: full up to the limit, and then falling fast enough to forget any spike.
double trust_at(double z_squared) {
  return z_squared <= outlier_z_squared ? 1.0 : square(outlier_z_squared / z_squared);
}

}  // namespace

Loadings Fit::loadings_of(const Archive& archive, const Equations::Equation& equation) {
  const Diagnostics& held = diagnostics(equation.serial);
  PairGeometry geometry = equation.geometry;
  geometry.squared_height = held.squared_height;
  geometry.contrast = held.contrast;
  return geometry.loadings(equation.kind, model.basis,
                           archive[equation.serial].kept.worth(channel_));
}

void Fit::weigh(const Archive& archive, Equations::Equation& equation) {
  pace(150);
  const auto& trust = diagnostics(equation.serial).trust;
  // A spike in one reading spoils both equations, and the difference shows it more clearly.
  const double believed = std::min(trust[of_difference], trust[equation.kind]);
  equation.weight = equation.fade * believed /
                    components_[equation.kind].cautious_variance(loadings_of(archive, equation));
}

void Fit::assess(const Archive& archive, double now, bool only_new, FitWorkspace& work) {
  for (Residuals& residuals : work.residuals) residuals.count = 0;
  centre_test_.clear();
  log_test_.clear();
  double heights = 0;
  double sampled = 0;
  const std::uint64_t first = only_new ? archive.latest(latest_entries) : archive.begin();
  for (std::uint64_t serial = first; serial < archive.end();) {
    serial = equations_.load(archive, serial, model, region_, now);
    const auto list = equations_.list();
    const auto means = list.subspan(list.size() / 2);
    const auto wanted = [&](const Equations::Equation& equation) {
      return !only_new || diagnostics(equation.serial).fitted_weight[of_mean] == 0;
    };
    for (std::size_t k = 0; k < means.size(); ++k) {
      Diagnostics& held = diagnostics(list[k].serial);
      const Index rest = model.basis.size() - 1;
      PairGeometry expected;
      expect(expected, equations_.row(list[k]).dot(model.coefficients),
             equations_.row(means[k]).tail(rest).dot(model.coefficients.tail(rest)));
      held.squared_height = expected.squared_height;
      held.contrast = expected.contrast;
      held.suspect = false;
      if (list[k].geometry.reach() < sampled_reach) {
        heights += (held.squared_height - heights) / ++sampled;
      }
      weigh(archive, list[k]);
      if (wanted(list[k])) assess(archive, list[k], infinity, work);
    }
    for (auto& equation : means) weigh(archive, equation);
    const double level_weight = equations_.remove_level();
    for (const auto& equation : means) {
      if (wanted(equation)) assess(archive, equation, level_weight, work);
    }
  }
  typical_squared_height_ = heights;
}

void Fit::add_pure_error(const Entry& entry, const Equations::Equation& equation,
                         FitWorkspace& work) {
  // Successive gaps overlap, so each is worth less than a degree of freedom.
  constexpr double worth = 2.0 / 3;
  const Tally& tally = entry.kept;
  if (tally.gaps == 0 || equation.geometry.reach() > 2 * sampled_reach) return;
  const Diagnostics& held = diagnostics(equation.serial);
  const PairGeometry replicate{0, 0, held.squared_height, held.contrast};
  work.residuals[equation.kind].add({replicate.loadings(equation.kind, model.basis, 1),
                                     tally.pure_error(channel_, equation.kind) / tally.gaps, 0,
                                     equation.fade * std::lerp(1, tally.gaps, worth),
                                     keeps_outliers ? infinity : glitch_pull});
}

// Uses the error with which the equation would have been predicted had it been left out.
void Fit::assess(const Archive& archive, const Equations::Equation& equation, double level_weight,
                 FitWorkspace& work) {
  constexpr double least_share = 1e-6;  // Of a fit that the other equations have to carry.
  if (equation.fade == 0) return;
  pace(400 + precision_.size() + 3 * region_.axes().size());
  const Entry& entry = archive[equation.serial];
  add_pure_error(entry, equation, work);
  const double others = 1 - equation.weight / level_weight;
  if (!(others > least_share)) return;
  Diagnostics& held = diagnostics(equation.serial);
  const auto row = equations_.row(equation);
  const double seen = equation.target - row.dot(model.coefficients);
  const double fitted_weight = held.fitted_weight[equation.kind] / others;
  // Old entries are many and each has little pull on the fit, so their leverage is not worked out.
  const bool recent =
      static_cast<Index>(archive.end() - equation.serial) < 2 * (model.basis.size() + group_size);
  const double model_variance = recent || fitted_weight == 0 ? variance_of(row) : 0.0;
  const double kept = std::max(1 - fitted_weight * model_variance, least_share);
  const double residual =
      seen * coupling_.left_out(equation.serial, equation.kind) / (kept * others);
  const double offset = 1 / (level_weight * others) + model_variance / (kept * square(others));
  const VarianceComponents& parts = components_[equation.kind];
  const Loadings loadings = loadings_of(archive, equation);
  const double expected = parts.variance(loadings) + offset;

  const bool sampled = equation.geometry.reach() < sampled_reach;
  if (entry.logged && sampled) {
    equations_.log.observe(square(seen) / (2 * components_[of_difference].plain()));
  }
  // A reading in the region that has been repeated, and came out the same, outranks the model.
  const bool replicated = entry.kept.count >= confirmations &&
                          entry.kept.pure_error(channel_, equation.kind) <
                              square(residual) * entry.kept.gaps / outlier_z_squared;
  const bool believed = sampled && (keeps_outliers || replicated || quantum.explains(2 * residual));
  held.trust[equation.kind] = believed ? 1 : trust_at(square(residual) / expected);
  held.suspect |= sampled && held.trust[equation.kind] < suspect_trust;
  if (equation.kind == of_mean && held.trust[of_difference] < suspect_trust) return;
  work.residuals[equation.kind].add({loadings, square(residual), offset, equation.fade,
                                     believed  ? infinity
                                     : sampled ? glitch_pull
                                               : outlier_z_squared});

  const double weight = equation.fade * held.trust[equation.kind];
  if (fitted_weight > 0) {
    coupling_.observe(equation.serial, equation.kind, weight / parts.without_products(loadings),
                      seen);
  }
  centre_test_.observe(region_, entry, equation.kind, equation.geometry.reach(),
                       weight * residual / expected);
  if (equations_.log.is_open() && !entry.logged && sampled) {
    log_test_.observe(region_, entry, equation.kind, 0, equation.fade * residual);
  }
  products_.observe(entry, model.origin, equation.kind, weight / expected, residual * others);
}

}  // namespace dither::detail
