#include "engine/methods/auto/model/posterior.hpp"

#include <algorithm>

#include "engine/numerics/portable_math.hpp"
#include "engine/slicing/pace.hpp"

namespace dither::detail {

Posterior::Posterior(Index size, Terms terms)
    : model(size, terms),
      covariance_(Eigen::MatrixXd::Identity(model.basis.size(), model.basis.size())),
      work_(model.coefficients),
      combination_(work_) {}

void Posterior::solve(Eigen::Ref<Eigen::MatrixXd> gram, VectorIn moments) {
  const Index size = gram.rows();
  if (!moments.allFinite() || !factorise(gram)) return;
  model.coefficients = moments;
  forward_substitute(gram, model.coefficients);
  back_substitute(gram, model.coefficients);
  // Each column of the factor's inverse takes the place of one that is no longer needed.
  for (Index k = 0; k < size; ++k) {
    work_ = Vector::Unit(size, k);
    forward_substitute(gram, work_);
    gram.col(k) = work_;
  }
  for (Index k = 0; k < size; ++k) {
    pace((size - k) * ((size - k) / 2 + 60));
    for (Index j = k; j < size; ++j) {
      covariance_(j, k) = covariance_(k, j) =
          gram.col(j).tail(size - j).dot(gram.col(k).tail(size - j));
    }
  }
}

double Posterior::variance_of(VectorIn row) {
  pace(covariance_.size() + 20 * row.size());
  work_.noalias() = covariance_.selfadjointView<Eigen::Lower>() * row;
  return std::max(row.dot(work_), 0.0);
}

double Posterior::value_variance(const SmallVector& z) { return variance_of(model.terms(z)); }

double Posterior::change_variance(const SmallVector& from, const SmallVector& to) {
  combination_ = model.terms(to);
  combination_ -= model.terms(from);
  return variance_of(combination_);
}

double Posterior::rise(const SmallVector& z, const SmallVector& arm) {
  return (model.value(z + arm) + model.value(z - arm)) / 2 - model.value(z);
}

double Posterior::rise_variance(const SmallVector& z, const SmallVector& arm) {
  combination_ = -model.terms(z);
  combination_ += model.terms(z + arm) / 2;
  combination_ += model.terms(z - arm) / 2;
  return variance_of(combination_);
}

SmallMatrix Posterior::gradient_covariance(const SmallVector& z) {
  const Eigen::MatrixXd& gradients = model.term_gradients(z);
  SmallMatrix result(z.size(), z.size());
  for (Index i = 0; i < z.size(); ++i) {
    pace(covariance_.size() + 2 * gradients.size());
    combination_ = gradients.row(i);
    work_.noalias() = covariance_ * combination_;
    result.col(i).noalias() = gradients * work_;
  }
  return result;
}

std::bitset<most_modelled> Posterior::effective_parameters(const SmallVector& z,
                                                           const SmallVector& low,
                                                           const SmallVector& high) {
  // In standard deviations. There are many more high-order terms, so each has to be surer.
  constexpr double convincing = 3;
  constexpr double convincing_among_many = 4;
  const Basis& basis = model.basis;
  std::bitset<most_modelled> effective;
  for (Index k = 1; k < basis.size(); ++k) {
    const double threshold = basis[k].family <= Family::square ? convincing : convincing_among_many;
    if (square(model.coefficients[k] / threshold) <= covariance_(k, k)) continue;
    for (Index term = k; term > 0; term = basis[term].parent) {
      effective.set(static_cast<std::size_t>(basis[term].variable));
    }
  }
  // A switch has two values, so its powers cannot be told apart though their sum is clear.
  for (Index i = 0; i < z.size(); ++i) {
    for (const double end : {low[i], high[i]}) {
      if (effective[static_cast<std::size_t>(i)]) break;
      SmallVector moved = z;
      moved[i] = end;
      const double change = model.value(moved) - model.value(z);
      if (square(change / convincing) > change_variance(z, moved)) {
        effective.set(static_cast<std::size_t>(i));
      }
    }
  }
  return effective;
}

}  // namespace dither::detail
