#include "engine/methods/auto/model/basis.hpp"

#include "engine/slicing/pace.hpp"

namespace dither::detail {
namespace {

// Each limit keeps the model below about 330 terms, since a refit costs their square per reading.
constexpr Index most_for_all_cubics = 7;
constexpr Index most_for_square_products = 12;
constexpr Index most_for_high_powers = 32;
constexpr Index most_products = 128;

}  // namespace

Basis::Basis(Index dimension, Terms terms)
    : dimension_(dimension),
      missing_degree_(terms == Terms::all && dimension <= most_for_all_cubics ? 4 : 3),
      lacks_products_(terms == Terms::separable_quadratic ||
                      dimension * (dimension - 1) / 2 > most_products),
      chooses_products_(lacks_products_ && terms != Terms::separable_quadratic) {
  const Index d = dimension;
  add(0, 0, Family::constant);
  for (Index i = 0; i < d; ++i) add(0, i, Family::linear);
  for (Index i = 0; i < d; ++i) add(1 + i, i, Family::square);
  if (terms == Terms::separable_quadratic) return;
  const bool mixes = terms == Terms::all;
  for (Index gap = 1, products = 0; gap < d; ++gap) {
    for (Index i = 0; i + gap < d && products < most_products; ++i, ++products) {
      const Index product = add(1 + i, i + gap, Family::product);
      for (Index k = i + gap + 1; k < d && mixes && d <= most_for_all_cubics; ++k) {
        add(product, k, Family::triple_product);
      }
    }
  }
  for (Index i = 0; i < d; ++i) {
    const Index cube = add(square_of(i), i, Family::cube);
    if (d <= most_for_high_powers) add(add(cube, i, Family::fourth), i, Family::fifth);
    for (Index j = 0; j < d && mixes && d <= most_for_square_products; ++j) {
      if (j != i) add(square_of(i), j, Family::square_product);
    }
  }
}

Index Basis::add(Index parent, Index variable, Family family) {
  terms_.push_back({parent, variable, family});
  return size() - 1;
}

void Basis::set_product(Index k, Index i, Index j) {
  terms_[static_cast<std::size_t>(k)] = {1 + i, j, Family::product};
}

void Basis::evaluate(const SmallVector& t, VectorOut values) const {
  pace(100 + 10 * size());
  values[0] = 1;
  for (Index k = 1; k < size(); ++k) values[k] = values[(*this)[k].parent] * t[(*this)[k].variable];
}

void Basis::differentiate(const SmallVector& t, const Vector& values,
                          Eigen::MatrixXd& gradients) const {
  pace(size() * (2 * dimension_ + 40));
  gradients.col(0).setZero();
  for (Index k = 1; k < size(); ++k) {
    const Term& term = (*this)[k];
    gradients.col(k) = gradients.col(term.parent) * t[term.variable];
    gradients(term.variable, k) += values[term.parent];
  }
}

Polynomial::Polynomial(Index dimension, Terms terms)
    : basis(dimension, terms),
      origin(SmallVector::Zero(dimension)),
      coefficients(Vector::Zero(basis.size())),
      coupling(Eigen::MatrixXd::Zero(basis.chooses_products() ? dimension : 0, dimension)),
      coupling_origin(origin),
      values_(coefficients),
      adjoint_(coefficients),
      gradients_(Eigen::MatrixXd::Zero(dimension, basis.size())) {}

const Vector& Polynomial::terms(const SmallVector& z) {
  basis.evaluate(z - origin, values_);
  return values_;
}

const Eigen::MatrixXd& Polynomial::term_gradients(const SmallVector& z) {
  basis.differentiate(z - origin, terms(z), gradients_);
  return gradients_;
}

double Polynomial::value(const SmallVector& z) {
  const double sum = terms(z).dot(coefficients);
  if (!coupled) return sum;
  const SmallVector t = z - coupling_origin;
  return sum + t.dot(coupling.lazyProduct(t)) / 2;
}

void Polynomial::propagate_back(const SmallVector& z) {
  pace(30 * basis.size());
  adjoint_ = coefficients;
  for (Index k = basis.size() - 1; k > 0; --k) {
    const Index i = basis[k].variable;
    adjoint_[basis[k].parent] += adjoint_[k] * (z[i] - origin[i]);
  }
}

SmallVector Polynomial::gradient(const SmallVector& z) {
  terms(z);
  propagate_back(z);
  SmallVector sum = SmallVector::Zero(z.size());
  for (Index k = 1; k < basis.size(); ++k) {
    sum[basis[k].variable] += adjoint_[k] * values_[basis[k].parent];
  }
  if (coupled) sum += coupling.lazyProduct(SmallVector(z - coupling_origin));
  return sum;
}

SmallMatrix Polynomial::hessian(const SmallVector& z) {
  term_gradients(z);
  propagate_back(z);
  pace(basis.size() * (2 * z.size() + 40));
  SmallMatrix half = SmallMatrix::Zero(z.size(), z.size());
  for (Index k = 1; k < basis.size(); ++k) {
    half.col(basis[k].variable) += adjoint_[k] * gradients_.col(basis[k].parent);
  }
  if (coupled) half += coupling / 2;
  return half + half.transpose();
}

}  // namespace dither::detail
