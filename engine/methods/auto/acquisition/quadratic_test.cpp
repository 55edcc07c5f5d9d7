#include "engine/methods/auto/acquisition/quadratic_test.hpp"

namespace dither::detail {

QuadraticTest::QuadraticTest(const Chart& chart) {
  const Index ordered = chart.size() - chart.is_name.count();
  terms_.resize(chart.size() > most_for_kriging ? 0 : (ordered + 1) * (ordered + 2) / 2 + 1);
  products_.resize(terms_.size(), terms_.size());
}

void QuadraticTest::expand(const Chart& chart, const SmallVector& offset) {
  Index k = 0;
  terms_[k++] = 1;
  for (Index i = 0; i < offset.size(); ++i) {
    if (chart.is_name[i]) continue;
    terms_[k++] = offset[i];
    for (Index j = 0; j <= i; ++j) {
      if (!chart.is_name[j]) terms_[k++] = offset[i] * offset[j];
    }
  }
}

bool QuadraticTest::passes(const BoxSurrogate& surrogate, const Vector& centre) {
  const BoxSites& sites = surrogate.sites;
  const LatentProcess& loss = surrogate.loss();
  const Index last = terms_.size() - 1;
  const auto unknowns = static_cast<double>(last);
  constexpr double spare = 20;  // Readings, beyond twice the unknowns, for the errors to mean much.
  constexpr double leeway = 1.3;
  const double wanted = 2 * unknowns + spare;
  if (last < 0 || static_cast<double>(sites.count) < wanted) return false;
  products_.setZero();
  double taken = 0, own_squares = 0;
  for (Index j = sites.count - 1; j >= 0 && taken < wanted; --j) {
    const SmallVector z = sites.z.row(j);
    if (sites.weights(j, Sample::loss) == 0 || loss.is_doubted(j) ||
        !surrogate.chart.are_near(z, centre))
      continue;
    const double reading = sites.values(j, Sample::loss);
    expand(surrogate.chart, z - centre);
    terms_[last] = reading - sites.values(sites.count - 1, Sample::loss);
    for (Index k = 0; k <= last; ++k) products_.col(k) += terms_[k] * terms_;
    own_squares += square(reading - loss.link.reading(loss.left_out(j)));
    ++taken;
  }
  constexpr double ridge = 1e-12;
  const double squares = unexplained_squares(products_, ridge, terms_.data());
  return taken >= wanted && squares * square(taken / (taken - unknowns)) < leeway * own_squares;
}

}  // namespace dither::detail
