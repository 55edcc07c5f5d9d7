#include "engine/methods/auto/surrogate/sensitivity.hpp"

#include <algorithm>

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {
namespace {

/// How much stiffer than the loss a firm constraint is made, in place of eliminating it.
constexpr double rigid = 1e7;

/// The covariance of the Lagrangian's gradient, to which measured constraints add their share.
SmallMatrix lagrangian_covariance(Models& models, const SmallVector& z, const Vector& multipliers) {
  SmallMatrix sum = models.fit(0).gradient_covariance(z);
  for (Index j = 0; j < models.problem->row_count(); ++j) {
    const Index channel = models.problem->row(j).channel;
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

void Sensitivity::analyse(Models& models, const SmallVector& z, const Vector& multipliers,
                          double radius) {
  gather_active(models, z, multipliers);
  const SmallMatrix curvature = models.curvature(z, multipliers);
  const SmallMatrix covariance = lagrangian_covariance(models, z, multipliers);
  const double doubt = std::sqrt(std::max(covariance.trace() / static_cast<double>(z.size()), 0.0));
  const double scale =
      std::max({curvature.cwiseAbs().maxCoeff(), doubt / radius, 1e-6 * forces_.norm(), 1e-100});
  stiffness_ = rigid * scale;
  const SmallVector z_squared = significance(covariance);

  const Spectrum soft(stiffened(curvature, (z_squared / 16).cwiseAbs2().cwiseMin(rigid), scale));
  const double flattest = std::max(2 * doubt / radius, 1e-6 * scale);
  response_ = soft.with_values(flattest * soft.values.cwiseAbs().cwiseMax(flattest).cwiseInverse());

  firm_ = (z_squared.array() > 9).cast<double>();
  estimate_widths(models, z, stiffened(curvature, rigid * firm_, scale), covariance, radius);
}

void Sensitivity::gather_active(Models& models, const SmallVector& z, const Vector& multipliers) {
  const Problem& problem = *models.problem;
  Index count = 0;
  forces_.setZero(z.size());
  level_variances_.setZero(z.size());
  for (Index j = 0; j < multipliers.size() && count < z.size(); ++j) {
    const Index i = j - problem.row_count();
    equality_[count] =
        i < 0 ? problem.row(j).equality : problem.space.low[i] == problem.space.high[i];
    if (multipliers[j] == 0 && !equality_[count]) continue;
    if (i >= 0) {
      // The side of a trust region is no constraint.
      if (z[i] > problem.space.low[i] + 1e-9 && z[i] < problem.space.high[i] - 1e-9) continue;
      normals_.col(count) = Vector::Unit(z.size(), i);
      forces_[count++] = multipliers[j];
      continue;
    }
    const Row& row = problem.row(j);
    const SmallVector normal = models.constraint_gradient(row, z);
    const double length = normal.norm();
    if (!(length > 0)) continue;
    if (row.measured()) {
      level_variances_[count] =
          square(models.unit[row.channel] / length) * models.fit(row.channel).value_variance(z);
    }
    normals_.col(count) = normal / length;
    forces_[count++] = multipliers[j] * length;
  }
  forces_ = forces_.head(count).eval();
}

SmallMatrix Sensitivity::stiffened(const SmallMatrix& curvature, const SmallVector& firmness,
                                   double scale) const {
  SmallMatrix sum = curvature;
  for (Index k = 0; k < forces_.size(); ++k) {
    const SmallVector pull = scale * firmness[k] * normals_.col(k);
    sum += pull.lazyProduct(normals_.col(k).transpose());
  }
  return sum;
}

/// Each multiplier's square over its variance.
SmallVector Sensitivity::significance(const SmallMatrix& gradient_covariance) const {
  const auto normals = normals_.leftCols(forces_.size());
  SmallMatrix gram = normals.transpose().lazyProduct(normals);
  gram.diagonal().array() += 1e-10;
  SmallVector result = SmallVector::Zero(forces_.size());
  if (!factorise(gram)) return result;
  for (Index k = 0; k < forces_.size(); ++k) {
    SmallVector mix = SmallVector::Unit(forces_.size(), k);
    forward_substitute(gram, mix);
    back_substitute(gram, mix);
    const SmallVector dual = normals.lazyProduct(mix);
    const double variance = std::max(dual.dot(gradient_covariance.lazyProduct(dual)), 1e-200);
    result[k] = equality_[k] ? 1e12 : std::min(square(forces_[k]) / variance, 1e12);
  }
  return result;
}

void Sensitivity::estimate_widths(Models& models, const SmallVector& z,
                                  const SmallMatrix& firm_curvature,
                                  const SmallMatrix& gradient_covariance, double radius) {
  const Spectrum spectrum(firm_curvature);
  SmallVector compliance = SmallVector::Zero(z.size());
  SmallVector flat_share = SmallVector::Zero(z.size());
  for (Index k = 0; k < z.size(); ++k) {
    const double value = spectrum.values[k];
    const SmallVector axis = spectrum.vectors.col(k);
    // Fieller's correction: a curvature that might be zero bounds nothing.
    const double doubt = square(z95) * models.fit(0).curvature_variance(z, radius * axis);
    if (value > 1e-14 * stiffness_ && square(value) > 1.5 * doubt) {
      compliance[k] = 1 / std::sqrt(square(value) - doubt);
    } else {
      flat_share += axis.cwiseAbs2();
    }
  }
  const SmallMatrix response = spectrum.with_values(compliance);
  const SmallMatrix spread = response.lazyProduct(gradient_covariance);
  SmallVector variances = spread.cwiseProduct(response).rowwise().sum();
  SmallVector unbalanced = models.loss_gradient(z);
  for (Index k = 0; k < forces_.size(); ++k) {
    const SmallVector shift = firm_[k] * stiffness_ * response.lazyProduct(normals_.col(k));
    variances += level_variances_[k] * shift.cwiseAbs2();
    unbalanced += forces_[k] * normals_.col(k);
  }
  // What damping or the trust region kept the estimate from moving counts as error too.
  const SmallVector lag = response.lazyProduct(unbalanced);
  half_widths_ = z95 * (variances.cwiseMax(0.0) + lag.cwiseAbs2()).cwiseSqrt();
  for (Index i = 0; i < z.size(); ++i) {
    if (flat_share[i] > 0.02 || std::isnan(half_widths_[i])) half_widths_[i] = infinity;
  }
}

}  // namespace dither::detail
