#include "engine/methods/auto/surrogate/prior.hpp"

#include <algorithm>

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {

void Prior::reset(const Basis& basis, double signal) {
  // A step is small enough that each order is expected to be a few times smaller than the last.
  constexpr std::array<double, family_count> relative{1e-4,   1,      0.3,  0.15, 0.015,
                                                      7.5e-3, 3.7e-3, 7e-4, 4e-5};
  const double linear = signal / static_cast<double>(basis.dimension());
  for (std::size_t f = 0; f < family_count; ++f) families_[f] = linear * relative[f];
  for (Index k = 0; k < basis.size(); ++k) variances_[k] = family(basis[k].family);
}

void Prior::update(const Polynomial& model, const Eigen::MatrixXd& covariance,
                   const Vector& precision, double noise) {
  const Basis& basis = model.basis;
  update_families(model, covariance, precision);
  if (basis.dimension() > 1 && basis.has(Family::square_product)) {
    // Which cubics are pure and which mixed depends on the axes, so each hints at the other.
    const double cubic = std::max(family(Family::cube), family(Family::square_product));
    for (const Family f : {Family::cube, Family::square_product}) {
      family(f) = std::max(family(f), 0.2 * cubic);
    }
  }
  // The slope vanishes at a free optimum, but shrinking it would pin the estimate where it is.
  family(Family::linear) = std::max({family(Family::linear), 4 * family(Family::square), noise});

  // A Student-t step lets a single term outgrow its family.
  constexpr double freedom = 5;
  for (Index k = 0; k < basis.size(); ++k) {
    const double moment = square(model.coefficients[k]) + covariance(k, k);
    variances_[k] = (freedom * family(basis[k].family) + moment) / (freedom + 1);
  }
  for (Index k = 0; k < basis.size(); ++k) {
    if (basis[k].family == Family::fifth) continue_series(model, covariance, k);
  }
}

// MacKay's rule: a family's variance is its terms' sum of squares over the number determined.
void Prior::update_families(const Polynomial& model, const Eigen::MatrixXd& covariance,
                            const Vector& precision) {
  std::array<double, family_count> seen{};
  std::array<double, family_count> determined{};
  std::array<double, family_count> sharpest{};
  for (Index k = 0; k < model.basis.size(); ++k) {
    const auto f = static_cast<std::size_t>(model.basis[k].family);
    seen[f] += square(model.coefficients[k]) / variances_[k];
    determined[f] += std::clamp(1 - covariance(k, k) / variances_[k], 0.0, 1.0);
    sharpest[f] = std::max(sharpest[f], precision[k]);
  }
  for (std::size_t f = 0; f < family_count; ++f) {
    families_[f] *= (seen[f] + 1) / (determined[f] + 1);
    // A family stays just large enough that the readings could still revive it.
    if (sharpest[f] > 0) families_[f] = std::max(families_[f], 0.1 / sharpest[f]);
  }
}

// A fifth power biases the slope well before it can be detected. Where a parameter has a clear
// cube, its series is therefore expected to go on falling at the rate seen so far.
void Prior::continue_series(const Polynomial& model, const Eigen::MatrixXd& covariance,
                            Index fifth) {
  const Index fourth = model.basis[fifth].parent;
  const Index cube = model.basis[fourth].parent;
  const Index second = model.basis[cube].parent;
  const auto beyond_doubt = [&](Index k) {
    return std::max(square(model.coefficients[k]) - covariance(k, k), 0.0);
  };
  const double curvature = square(model.coefficients[second]) + covariance(second, second);
  const double fall = 2 * std::min(beyond_doubt(cube) / curvature, 0.05);
  const double expected = fall * beyond_doubt(cube);
  variances_[fourth] = std::max(variances_[fourth], expected);
  variances_[fifth] = std::max(variances_[fifth], fall * std::max(expected, beyond_doubt(fourth)));
}

void Prior::renew(const Basis& basis, Index k, double variance) {
  variances_[k] = std::max(variance, family(basis[k].family));
}

}  // namespace dither::detail
