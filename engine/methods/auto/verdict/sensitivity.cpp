#include "engine/methods/auto/verdict/sensitivity.hpp"

#include <algorithm>

#include "engine/numerics/portable_math.hpp"
#include "engine/slicing/pace.hpp"

namespace dither::detail {
namespace {

/// How much stiffer than the loss a firm constraint is made, in place of eliminating it.
constexpr double rigid = 1e7;

// A multiplier's square over its variance: where its constraint is as stiff as the loss for the
// design, where it counts as active for the intervals, and for an equality.
constexpr double half_sure = 16;
constexpr double sure = 9;
constexpr double certain = 1e12;

/// Beside the largest curvature or force, less than this is as good as none.
constexpr double negligible = 1e-6;

/// The covariance of the Lagrangian's gradient, to which measured constraints add their share.
SmallMatrix lagrangian_covariance(Models& models, const SmallVector& z, const Vector& multipliers) {
  SmallMatrix sum = models.fit(0).gradient_covariance(z);
  for (Index j = 0; j < models.constraint_count(); ++j) {
    const Index channel = models.channel_of(j);
    if (channel == 0 || multipliers[j] == 0) continue;
    sum +=
        square(multipliers[j] * models.unit[channel]) * models.fit(channel).gradient_covariance(z);
  }
  return sum;
}

}  // namespace

Sensitivity::Sensitivity(const Problem& problem)
    : response_(Eigen::MatrixXd::Identity(problem.size(), problem.size())),
      normals_(response_),
      equality_(decltype(equality_)::Constant(problem.size(), false)),
      half_widths_(SmallVector::Constant(problem.size(), infinity)) {}

void Sensitivity::analyse(Models& models, const Region& region, const Vector& multipliers) {
  const SmallVector& z = region.centre;
  gather_active(models, region, multipliers);
  const SmallMatrix curvature = region.whiten(models.curvature(z, multipliers));
  const SmallMatrix covariance = region.whiten(lagrangian_covariance(models, z, multipliers));
  const double doubt = std::sqrt(std::max(covariance.trace() / static_cast<double>(z.size()), 0.0));
  const double scale =
      std::max({curvature.cwiseAbs().maxCoeff(), doubt, negligible * forces_.norm(), tiny});
  stiffness_ = rigid * scale;
  const SmallVector z_squared = significance(covariance);

  const Spectrum soft(
      stiffened(curvature, (z_squared / half_sure).cwiseAbs2().cwiseMin(rigid), scale));
  const double flattest = std::max(2 * doubt, negligible * scale);
  response_ = soft.with_values(flattest * soft.values.cwiseAbs().cwiseMax(flattest).cwiseInverse());

  firm_ = (z_squared.array() > sure).cast<double>();
  estimate_widths(models, region, stiffened(curvature, rigid * firm_, scale), covariance);
  if (at_hidden_edge_) half_widths_.setConstant(infinity);
}

void Sensitivity::gather_active(Models& models, const Region& region, const Vector& multipliers) {
  constexpr double touching = 1e-9;  // In steps.
  const Space& space = models.problem->space;
  const SmallVector& z = region.centre;
  Index count = 0;
  forces_.setZero(z.size());
  level_variances_.setZero(z.size());
  at_hidden_edge_ = false;
  for (Index j = 0; j < multipliers.size() && count < z.size(); ++j) {
    const Index i = j - models.constraint_count();
    equality_[count] = i < 0 ? models.is_equality(j) : space.low[i] == space.high[i];
    if (multipliers[j] == 0 && !equality_[count]) continue;
    // The side of a trust region is no constraint.
    if (i >= 0 && z[i] > space.low[i] + touching && z[i] < space.high[i] - touching) continue;
    const SmallVector normal =
        region.to_steps(i < 0 ? models.constraint_gradient(j, z) : SmallVector::Unit(z.size(), i));
    const double length = normal.norm();
    if (!(length > 0)) continue;
    at_hidden_edge_ |= i < 0 && models.is_hidden(j);
    if (const Index channel = models.channel_of(j); channel > 0) {
      level_variances_[count] =
          square(models.unit[channel] / length) * models.fit(channel).value_variance(z);
    }
    normals_.col(count) = normal / length;
    forces_[count++] = multipliers[j] * length;
  }
  forces_ = forces_.head(count).eval();
}

SmallMatrix Sensitivity::stiffened(const SmallMatrix& curvature, const SmallVector& firmness,
                                   double scale) const {
  pace(4 * curvature.size() * forces_.size());
  SmallMatrix sum = curvature;
  for (Index k = 0; k < forces_.size(); ++k) {
    const SmallVector pull = scale * firmness[k] * normals_.col(k);
    sum += pull.lazyProduct(normals_.col(k).transpose());
  }
  return sum;
}

/// Each multiplier's square over its variance.
SmallVector Sensitivity::significance(const SmallMatrix& gradient_covariance) const {
  constexpr double ridge = 1e-10;  // Two constraints may be parallel.
  const auto normals = normals_.leftCols(forces_.size());
  pace(12 * normals.size() * normals.rows());
  SmallMatrix gram = normals.transpose().lazyProduct(normals);
  gram.diagonal().array() += ridge;
  SmallVector result = SmallVector::Zero(forces_.size());
  if (!factorise(gram)) return result;
  for (Index k = 0; k < forces_.size(); ++k) {
    SmallVector mix = SmallVector::Unit(forces_.size(), k);
    forward_substitute(gram, mix);
    back_substitute(gram, mix);
    const SmallVector dual = normals.lazyProduct(mix);
    const double variance = std::max(dual.dot(gradient_covariance.lazyProduct(dual)), square(tiny));
    result[k] = equality_[k] ? certain : std::min(square(forces_[k]) / variance, certain);
  }
  return result;
}

void Sensitivity::estimate_widths(Models& models, const Region& region,
                                  const SmallMatrix& firm_curvature,
                                  const SmallMatrix& gradient_covariance) {
  constexpr double rounding = 1e-14;
  constexpr double clear_of_doubt = 1.5;  // Closer to its doubt, a curvature gives a useless width.
  constexpr double most_flat_share = 0.02;  // Of a parameter, in directions that bound nothing.
  const SmallVector& z = region.centre;
  const Spectrum spectrum(firm_curvature);
  SmallVector compliance = SmallVector::Zero(z.size());
  SmallVector flat_share = SmallVector::Zero(z.size());
  for (Index k = 0; k < z.size(); ++k) {
    const double value = spectrum.values[k];
    const SmallVector arm = region.to_steps(spectrum.vectors.col(k));
    // Fieller's correction: a curvature that might be zero bounds nothing.
    const double doubt = square(2 * z95) * models.fit(0).rise_variance(z, arm);
    if (value > rounding * stiffness_ && square(value) > clear_of_doubt * doubt) {
      compliance[k] = 1 / std::sqrt(square(value) - doubt);
    } else {
      flat_share += arm.cwiseQuotient(region.widths()).cwiseAbs2();
    }
  }
  pace(16 * z.size() * z.size() * z.size());
  const SmallMatrix response = region.axes().lazyProduct(spectrum.with_values(compliance));
  const SmallMatrix spread = response.lazyProduct(gradient_covariance);
  SmallVector variances = spread.cwiseProduct(response).rowwise().sum();
  SmallVector unbalanced = region.to_steps(models.loss_gradient(z));
  for (Index k = 0; k < forces_.size(); ++k) {
    const SmallVector shift = firm_[k] * stiffness_ * response.lazyProduct(normals_.col(k));
    variances += level_variances_[k] * shift.cwiseAbs2();
    unbalanced += forces_[k] * normals_.col(k);
  }
  // What damping or the trust region kept the estimate from moving counts as error too.
  const SmallVector lag = response.lazyProduct(unbalanced);
  half_widths_ = z95 * (variances.cwiseMax(0.0) + lag.cwiseAbs2()).cwiseSqrt();
  for (Index i = 0; i < z.size(); ++i) {
    if (flat_share[i] > most_flat_share || std::isnan(half_widths_[i])) half_widths_[i] = infinity;
  }
}

}  // namespace dither::detail
