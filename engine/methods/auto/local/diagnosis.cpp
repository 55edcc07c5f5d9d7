#include "engine/methods/auto/local/diagnosis.hpp"

namespace dither::detail {
namespace {

/// Below this radius, in steps, it was misfit or noise that set the region's size.
constexpr double narrowed_radius = 0.9;

/// After this many pairs a run says if it has seen nothing, however many parameters it has.
constexpr double pairs_to_see_signal = 20;

bool is_creeping(const Estimator& estimator) {
  return !estimator.control.kink().is_kink() && !estimator.models.problem->study.track &&
         estimator.stability.is_creeping(estimator.region.centre,
                                         estimator.sensitivity.half_widths());
}

/// Whether some blend of the parameters is far flatter than any one of them, as along a valley.
bool has_soft_blend(const SmallMatrix& curvature) {
  constexpr double idle = 1e-3;  // Of the steepest: such a parameter is flat by itself.
  constexpr double soft = 1e-2;  // The valley is then ten times as long as it is wide.
  const auto own = curvature.diagonal();
  const SmallVector scale =
      (own.array() > idle * own.maxCoeff()).select(own.array().sqrt().inverse(), 0);
  SmallMatrix correlation = scale.asDiagonal() * curvature * scale.asDiagonal();
  correlation.diagonal().setOnes();
  return Spectrum(correlation).values.minCoeff() < soft;
}

/// Misfit narrows the region in a valley if that is curved, and what the model knows of one stretch
/// of it then says nothing of the next.
bool is_in_valley(Estimator& estimator) {
  constexpr double most_aspect = 4;
  const Region& region = estimator.region;
  const SmallVector radii = Spectrum(region.axes()).values;
  if (radii.minCoeff() >= narrowed_radius) return false;
  return (radii.minCoeff() < narrowed_radius / most_aspect &&
          radii.maxCoeff() > most_aspect * radii.minCoeff()) ||
         (estimator.sqp.multipliers().isZero(0) &&
          has_soft_blend(estimator.models.fit(0).model.hessian(region.centre)));
}

}  // namespace

Diagnosis diagnose(Estimator& estimator) {
  const Study& study = estimator.models.problem->study;
  const bool enough = has_enough_pairs(estimator.now, estimator.region.centre.size());
  Diagnosis diagnosis;
  diagnosis.misfit = enough && estimator.trust_region.in_doubt();
  diagnosis.narrowed = estimator.region.widths().minCoeff() < narrowed_radius;
  diagnosis.kink = estimator.control.kink().is_kink();
  diagnosis.creeping = enough && is_creeping(estimator);
  diagnosis.at_hidden_edge = estimator.sensitivity.at_hidden_edge();
  diagnosis.one_sided_outliers = estimator.screen.is_one_sided();
  diagnosis.outliers_taken_back = estimator.screen.keeps() && study.outliers == Outliers::judge;
  if (estimator.penalty.value() < infinity) diagnosis.penalty_value = estimator.penalty.value();
  const Fit& loss = estimator.models.fit(0);
  diagnosis.no_signal = loss.has_signal() ? enough && !estimator.has_seen_effect &&
                                                estimator.effective_parameters().none()
                                          : enough || estimator.now >= pairs_to_see_signal;
  return diagnosis;
}

SmallVector half_widths(Estimator& estimator) {
  // At a kink the model's minimum is off by up to about this share of the region.
  constexpr double kink_bias = 0.7;
  // A region that misfit has narrowed stops where the bias is about as large as the noise.
  constexpr double with_bias = 1.4;
  const Region& region = estimator.region;
  if (!has_enough_pairs(estimator.now, region.centre.size()) || estimator.trust_region.in_doubt() ||
      estimator.screen.is_doubtful() || is_creeping(estimator) || is_in_valley(estimator)) {
    return SmallVector::Constant(region.centre.size(), infinity);
  }
  return (region.radius() < narrowed_radius ? with_bias : 1) * estimator.sensitivity.half_widths() +
         (estimator.control.kink().is_kink() ? kink_bias : 0.0) * region.widths();
}

}  // namespace dither::detail
