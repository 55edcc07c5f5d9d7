#include "engine/numerics/dense.hpp"

#include <Eigen/Eigenvalues>
#include <cmath>

namespace dither::detail {

Spectrum::Spectrum(const SmallMatrix& symmetric) {
  const Eigen::SelfAdjointEigenSolver<SmallMatrix> solver(symmetric);
  values = solver.eigenvalues();
  vectors = solver.eigenvectors();
}

SmallMatrix Spectrum::with_values(const SmallVector& replacement) const {
  const SmallMatrix scaled = vectors * replacement.asDiagonal();
  return scaled.lazyProduct(vectors.transpose());
}

bool factorise(Eigen::Ref<Eigen::MatrixXd> matrix) {
  const Eigen::Index size = matrix.rows();
  for (Eigen::Index k = 0; k < size; ++k) {
    auto column = matrix.col(k).tail(size - k);
    column.noalias() -= matrix.bottomLeftCorner(size - k, k) * matrix.row(k).head(k).transpose();
    if (!(column[0] > 0) || std::isinf(column[0])) return false;
    column /= std::sqrt(column[0]);
  }
  return true;
}

void forward_substitute(const Eigen::Ref<const Eigen::MatrixXd>& lower,
                        Eigen::Ref<Eigen::VectorXd> x) {
  for (Eigen::Index k = 0, rest = x.size() - 1; rest >= 0; ++k, --rest) {
    if (x[k] == 0) continue;
    x[k] /= lower(k, k);
    x.tail(rest) -= x[k] * lower.col(k).tail(rest);
  }
}

void back_substitute(const Eigen::Ref<const Eigen::MatrixXd>& lower,
                     Eigen::Ref<Eigen::VectorXd> x) {
  for (Eigen::Index k = x.size() - 1, rest = 0; k >= 0; --k, ++rest) {
    x[k] = (x[k] - lower.col(k).tail(rest).dot(x.tail(rest))) / lower(k, k);
  }
}

}  // namespace dither::detail
