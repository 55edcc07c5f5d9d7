#include "engine/methods/auto/model/variance_components.hpp"

#include <algorithm>
#include <bit>
#include <span>

#include "engine/numerics/portable_math.hpp"
#include "engine/slicing/pace.hpp"

namespace dither::detail {
namespace {

// The reaches at which the two outer components of misfit begin.
constexpr double outer_reach = 2;
constexpr double remote_reach = 12;

/// Twice the log-likelihood that a pair of components must gain. The test is made every round, so
/// it is set at about one false alarm in 200.
constexpr double convincing_deviance = 9;

/// How far weights overstate misfit. More buys less bias with more variance.
constexpr double caution = 16;

/// The weight, in degrees of freedom, of what was expected of the noise before these residuals.
constexpr double inertia = 0.5;

/// While missing products add this many times the noise, the tests cannot tell misfits apart.
constexpr double products_dominate = 9;

constexpr std::ptrdiff_t work_for_a_residual = 100;

constexpr double cube(double x) { return x * x * x; }

Loadings admitted(std::size_t candidate) {
  Loadings mask = Loadings::Ones();
  mask[height_noise] = mask[contrast_noise] = static_cast<double>(candidate & 1);
  mask[rough_misfit] = mask[smooth_misfit] = static_cast<double>(candidate >> 1);
  return mask;
}

double bounded(const Residuals::One& one, double z_squared) {
  return z_squared > outlier_z_squared ? std::min(z_squared, one.far_pull) : z_squared;
}

/// Where the model's own doubt hides the residuals, nothing else would hold a component down.
Loadings upper_limits(const Limits& range) {
  constexpr double within_region = 4;  // Times the signal.
  Loadings most = Loadings::Constant(infinity);
  most[plain_noise] = range.most;
  most.segment<outer_misfit - lost_products>(lost_products) = within_region * range.signal;
  return most;
}

/// One multiplicative step up the likelihood. It is slow, but steady where the kinds of misfit are
/// hard to tell apart.
void nudge(std::span<const Residuals::One> residuals, const Limits& range, Loadings& variances) {
  // Without evidence misfit creeps up: once it had been lost, no such step could bring it back.
  constexpr double creep = 1.3;
  constexpr double least_share = 1e-12;
  Loadings seen = Loadings::Constant(inertia);
  Loadings expected = seen;
  seen[smooth_misfit] *= creep;
  for (const Residuals::One& one : residuals) {
    pace(work_for_a_residual);
    const double variance = one.offset + (one.loadings * variances).sum();
    const Loadings share = one.weight * variances * one.loadings / variance;
    seen += share * bounded(one, one.squared / variance);
    expected += share;
  }
  variances = (variances * seen / expected).min(upper_limits(range));
  variances[plain_noise] = std::max(variances[plain_noise], range.least);
  variances.tail<component_count - lost_products>() =
      variances.tail<component_count - lost_products>().max(least_share * variances[plain_noise]);
}

/// One step of Fisher scoring, with no variance below 0.
void score(std::span<const Residuals::One> residuals, const Loadings& mask, const Limits& range,
           Loadings& variances) {
  constexpr int sweeps = 40;
  constexpr double fastest_fall = 1e-2;  // A longer step may overshoot to nothing.
  Eigen::Matrix<double, component_count, component_count> information;
  information.setZero();
  Loadings moments = Loadings::Zero();
  for (const Residuals::One& one : residuals) {
    pace(work_for_a_residual);
    const double precision = 1 / (one.offset + (one.loadings * variances).sum());
    const Loadings share = one.loadings * precision;
    const Loadings weighted = one.weight * share;
#pragma GCC unroll component_count
    for (Index k = 0; k < component_count; ++k) information.col(k).array() += weighted * share[k];
    moments +=
        one.weight * (bounded(one, one.squared * precision) - one.offset * precision) * share;
  }
  const double before = variances[plain_noise];
  information(plain_noise, plain_noise) += inertia / square(before);
  moments[plain_noise] += inertia * std::min(range.expected / before, outlier_z_squared) / before;
  const double floor = std::max(range.least, fastest_fall * before);
  const Loadings most = upper_limits(range);
  pace(100 * sweeps * component_count);
  for (int sweep = 0; sweep < sweeps; ++sweep) {
#pragma GCC unroll component_count
    for (Index k = 0; k < component_count; ++k) {
      const double change =
          (moments[k] - information.col(k).dot(variances.matrix())) / information(k, k);
      if (mask[k] == 0 || !std::isfinite(change)) continue;
      variances[k] =
          std::min(std::max(variances[k] + change, k == plain_noise ? floor : 0.0), most[k]);
    }
  }
}

struct Likelihood {
  double deviance = 0;
  double dispersion = 1;  ///< How much more the squared errors vary than normal ones would.
};

Likelihood likelihood(std::span<const Residuals::One> residuals, const Loadings& variances) {
  double deviance = 0;
  double excess = 0;
  for (const Residuals::One& one : residuals) {
    pace(work_for_a_residual);
    const double variance = one.offset + (one.loadings * variances).sum();
    const double z_squared = one.squared / variance;
    const double held = bounded(one, z_squared);
    const double knee = std::max(outlier_z_squared, one.far_pull);
    const double cost = z_squared > knee ? knee + held * portable_log(z_squared / knee) : z_squared;
    deviance += one.weight * (portable_log(variance) + cost);
    excess += one.weight * square(held - 1) / 2;
  }
  return {deviance, std::max(excess / static_cast<double>(residuals.size()), 1.0)};
}

}  // namespace

Loadings PairGeometry::loadings(Kind kind, const Basis& basis, double count) const {
  const double own = kind == of_difference ? half : reach();
  Loadings all;
  all[plain_noise] = 1 / count;
  all[height_noise] = squared_height / count;
  all[contrast_noise] = kind == of_difference ? contrast / count : 0.0;
  all[lost_products] =
      !basis.lacks_products() ? 0.0 : own * (kind == of_difference ? middle : reach());
  all[rough_misfit] = basis.lacks_products() ? 0.0 : own;  // It would pass for the products.
  all[smooth_misfit] = own * square(reach()) * (basis.missing_degree() == 4 ? reach() : 1.0);
  all[outer_misfit] = own * cube(std::max(reach() - outer_reach, 0.0));
  all[remote_misfit] = own * square(reach()) * cube(std::max(reach() - remote_reach, 0.0));
  return all;
}

void VarianceComponents::reset(double signal) {
  constexpr double noise_share = 0.03;
  constexpr double misfit_share = 0.003;
  variances_.setZero();
  variances_[plain_noise] = noise_share * signal;
  variances_[lost_products] = variances_[outer_misfit] = misfit_share * signal;
  if (lacks_products_) variances_[smooth_misfit] = misfit_share * signal;
  candidates_.fill(variances_);
}

void VarianceComponents::rescale(double factor) {
  const double second = square(factor);
  Loadings growth = Loadings::Ones();
  growth[rough_misfit] = second;
  growth[lost_products] = square(second);
  growth.tail<component_count - smooth_misfit>() = square(square(second));
  variances_ *= growth;
  for (Loadings& candidate : candidates_) candidate *= growth;
}

void VarianceComponents::estimate(const Residuals& residuals, const Limits& range) {
  constexpr int scoring_steps = 2;
  const auto list = std::span(residuals.store).first(residuals.count);
  if (list.empty()) return;
  if (lacks_products_ && variances_[lost_products] > products_dominate * variances_[plain_noise]) {
    return nudge(list, range, variances_);
  }
  std::array<Likelihood, 4> fits;
  for (std::size_t k = 0; k < fits.size(); ++k) {
    candidates_[k] = variances_ * admitted(k) + candidates_[k] * (variances_ == 0).cast<double>();
    candidates_[k][plain_noise] = std::min(candidates_[k][plain_noise], range.most);
    for (int step = 0; step < scoring_steps; ++step) {
      score(list, admitted(k), range, candidates_[k]);
    }
    fits[k] = likelihood(list, candidates_[k]);
  }
  const double price =
      convincing_deviance * std::ranges::min(fits, {}, &Likelihood::deviance).dispersion;
  const auto penalised = [&](std::size_t k) { return fits[k].deviance + price * std::popcount(k); };
  variances_ = candidates_[std::ranges::min({0U, 1U, 2U, 3U}, {}, penalised)];
  variances_[outer_misfit] = std::max(variances_[outer_misfit], least_outer_);
}

double VarianceComponents::without_products(const Loadings& loadings) const {
  // Until the products are fitted, much of their misfit is blamed on higher orders.
  constexpr double rightly_blamed = 0.3;
  return noise(loadings) +
         rightly_blamed * (variances_ * loadings).tail<component_count - rough_misfit>().sum();
}

double VarianceComponents::cautious_variance(const Loadings& loadings) const {
  return variance(loadings) +
         (caution - 1) * (variances_ * loadings).tail<component_count - rough_misfit>().sum();
}

}  // namespace dither::detail
