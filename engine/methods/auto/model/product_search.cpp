#include "engine/methods/auto/model/product_search.hpp"

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {

ProductSearch::ProductSearch(const Basis& basis) {
  const Index size = basis.chooses_products() ? basis.dimension() : 0;
  correlation_.setZero(size, size);
  precision_.setZero(size, size);
}

void ProductSearch::observe(const Entry& entry, const SmallVector& origin, Kind kind, double weight,
                            double residual) {
  if (correlation_.size() == 0) return;
  const SmallVector plus = entry.plus - origin;
  const SmallVector minus = entry.minus - origin;
  const double sign = kind == of_mean ? 0.5 : -0.5;
  for (Index i = 0, rest = plus.size() - 1; rest > 0; ++i, --rest) {
    const SmallVector products = plus[i] / 2 * plus.tail(rest) + sign * minus[i] * minus.tail(rest);
    correlation_.col(i).tail(rest) += weight * residual * products;
    precision_.col(i).tail(rest) += weight * products.cwiseAbs2();
  }
}

double ProductSearch::exchange(Polynomial& model, const Eigen::MatrixXd& covariance, Prior& prior) {
  constexpr double entering_z_squared = 10;
  constexpr double leaving_z_squared = 2;
  constexpr double convincing_excess = 4;  // Standard deviations.
  if (correlation_.size() == 0) return 0;
  Basis& basis = model.basis;
  SmallMatrix evidence = correlation_.array().square() / precision_.array().max(tiny);
  for (Index k = 0; k < basis.size(); ++k) {
    if (basis[k].family == Family::product) evidence(basis[k].variable, basis[k].parent - 1) = 0;
  }
  for (Index k = basis.size() - 1; k > 0; --k) {
    if (basis[k].family != Family::product ||
        square(model.coefficients[k]) > leaving_z_squared * covariance(k, k)) {
      continue;
    }
    Index i = 0;
    Index j = 0;
    if (!(evidence.maxCoeff(&j, &i) > entering_z_squared)) break;
    basis.set_product(k, i, j);
    prior.renew(basis, k, square(correlation_(j, i) / precision_(j, i)));
    evidence(j, i) = 0;
  }
  // Chance alone gives each of the rest a z squared of 1.
  const auto rest = static_cast<double>((evidence.array() > 0).count());
  const double excess = evidence.array().min(entering_z_squared).sum() / rest - 1;
  const double precision = precision_.sum() / rest;
  correlation_.setZero();
  precision_.setZero();
  return excess > convincing_excess * std::sqrt(2 / rest) ? excess / precision : 0.0;
}

}  // namespace dither::detail
