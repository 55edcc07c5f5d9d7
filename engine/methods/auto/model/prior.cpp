#include "engine/methods/auto/model/prior.hpp"

#include <algorithm>

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {
namespace {

/// Each family's variance beside a slope's. A step is taken to be small enough that each order is a
/// few times smaller than the last; the first entry is drift.
constexpr std::array<double, family_count> first_guess{1e-4,   1,      0.3,  0.15, 0.015,
                                                       7.5e-3, 3.7e-3, 7e-4, 4e-5};
constexpr std::array<int, family_count> degrees{0, 1, 2, 2, 3, 3, 3, 4, 5};

/// How far a term's variance may exceed the signal's. Terms can cancel, but not without limit.
constexpr double most_cancellation = 100;

/// Of the Student t that lets a single term outgrow its family.
constexpr double freedom = 5;

/// Which cubics are pure and which mixed depends on the axes, so each has this share of the other.
constexpr double cubic_kinship = 0.2;

/// A family keeps this share of the variance with which it can be measured, so it can be revived.
constexpr double revival = 0.1;

/// The slope vanishes at a free optimum, but shrinking it would pin the estimate where it is. It is
/// allowed that of a point one radius away.
constexpr double slope_over_square = 4;

/// A series is expected to fall by at least this factor in variance with each order.
constexpr double slowest_fall = 0.1;

}  // namespace

Prior::Prior(Index terms)
    : extents_(Vector::Ones(terms)), variances_(extents_), squares_(extents_), doubts_(extents_) {}

void Prior::reset(const Basis& basis, double signal) {
  const double linear = signal / static_cast<double>(basis.dimension());
  for (std::size_t f = 0; f < family_count; ++f) families_[f] = linear * first_guess[f];
  for (Index k = 0; k < basis.size(); ++k) variances_[k] = family(basis[k].family);
}

void Prior::rescale(const Basis& basis, const Region& region, double signal) {
  std::array<double, family_count> before{};
  std::array<double, family_count> after{};
  for (Index k = 0; k < basis.size(); ++k) {
    const auto f = static_cast<std::size_t>(basis[k].family);
    const double extent =
        k == 0 ? 1 : extents_[basis[k].parent] * square(region.widths()[basis[k].variable]);
    before[f] += variances_[k];
    variances_[k] *= extent / std::exchange(extents_[k], extent);
    after[f] += variances_[k];
  }
  // In a thin, slanting region large terms cancel by design.
  const double slant = (region.widths().asDiagonal() * region.inverse()).squaredNorm() /
                       static_cast<double>(basis.dimension());
  std::array<double, family_count> most{};
  for (std::size_t f = 0; f < family_count; ++f) {
    most[f] = most_cancellation * signal * portable_pow(slant, std::min(degrees[f], 2));
    if (before[f] > 0) families_[f] = std::min(families_[f] * (after[f] / before[f]), most[f]);
  }
  // Pairs along a constraint do not see the slope across it, so slopes have no limit.
  for (Index k = 0; k < basis.size(); ++k) {
    const auto f = static_cast<std::size_t>(basis[k].family);
    if (basis[k].family != Family::linear) variances_[k] = std::min(variances_[k], most[f]);
  }
}

void Prior::update(const Polynomial& model, const Eigen::MatrixXd& covariance,
                   const Vector& precision, double noise) {
  const Basis& basis = model.basis;
  squares_ = model.coefficients.cwiseAbs2().cwiseProduct(extents_);
  doubts_ = covariance.diagonal().cwiseProduct(extents_);
  update_families(basis, precision);
  if (basis.dimension() > 1 && basis.has(Family::square_product)) {
    const double cubic = std::max(family(Family::cube), family(Family::square_product));
    for (const Family f : {Family::cube, Family::square_product}) {
      family(f) = std::max(family(f), cubic_kinship * cubic);
    }
  }
  family(Family::linear) =
      std::max({family(Family::linear), slope_over_square * family(Family::square), noise});
  for (Index k = 0; k < basis.size(); ++k) {
    variances_[k] = (freedom * family(basis[k].family) + squares_[k] + doubts_[k]) / (freedom + 1);
  }
  for (Index k = 0; k < basis.size(); ++k) {
    if (basis[k].family == Family::fifth) continue_series(basis, k);
  }
}

// MacKay's rule: a family's variance is its terms' sum of squares over the number determined.
void Prior::update_families(const Basis& basis, const Vector& precision) {
  std::array<double, family_count> seen{};
  std::array<double, family_count> determined{};
  std::array<double, family_count> sharpest{};
  for (Index k = 0; k < basis.size(); ++k) {
    const auto f = static_cast<std::size_t>(basis[k].family);
    seen[f] += squares_[k] / variances_[k];
    determined[f] += std::clamp(1 - doubts_[k] / variances_[k], 0.0, 1.0);
    sharpest[f] = std::max(sharpest[f], precision[k] / extents_[k]);
  }
  for (std::size_t f = 0; f < family_count; ++f) {
    families_[f] *= (seen[f] + 1) / (determined[f] + 1);
    if (sharpest[f] > 0) families_[f] = std::max(families_[f], revival / sharpest[f]);
  }
}

// A fifth power biases the slope well before it can be detected. Where a parameter has a clear
// cube, its series is therefore expected to go on falling at the rate seen so far.
void Prior::continue_series(const Basis& basis, Index fifth) {
  const Index fourth = basis[fifth].parent;
  const Index cube = basis[fourth].parent;
  const Index second = basis[cube].parent;
  const auto beyond_doubt = [&](Index k) { return std::max(squares_[k] - doubts_[k], 0.0); };
  const double fall =
      std::min(2 * beyond_doubt(cube) / (squares_[second] + doubts_[second]), slowest_fall);
  const double expected = fall * beyond_doubt(cube);
  variances_[fourth] = std::max(variances_[fourth], expected);
  variances_[fifth] = std::max(variances_[fifth], fall * std::max(expected, beyond_doubt(fourth)));
}

void Prior::renew(const Basis& basis, Index k, double variance) {
  variances_[k] = std::max(variance * extents_[k], family(basis[k].family));
}

}  // namespace dither::detail
