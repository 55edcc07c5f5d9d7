#include "engine/numerics/dense.hpp"

#include <Eigen/Eigenvalues>
#include <cmath>

#include "engine/slicing/pace.hpp"

namespace dither::detail {

Spectrum::Spectrum(const SmallMatrix& symmetric) {
  pace(8'000 + 12 * symmetric.size() * (symmetric.rows() + 16));
  const Eigen::SelfAdjointEigenSolver<SmallMatrix> solver(symmetric);
  values = solver.eigenvalues();
  vectors = solver.eigenvectors();
}

SmallMatrix Spectrum::with_values(const SmallVector& replacement) const {
  pace(4 * vectors.size() * vectors.rows());
  const SmallMatrix scaled = vectors * replacement.asDiagonal();
  return scaled.lazyProduct(vectors.transpose());
}

bool factorise(Eigen::Ref<Eigen::MatrixXd> matrix) {
  const Eigen::Index size = matrix.rows();
  for (Eigen::Index k = 0; k < size; ++k) {
    pace(300 + (size - k + 8) * k);
    auto column = matrix.col(k).tail(size - k);
    column.noalias() -= matrix.bottomLeftCorner(size - k, k) * matrix.row(k).head(k).transpose();
    if (!(column[0] > 0) || std::isinf(column[0])) return false;
    column /= std::sqrt(column[0]);
  }
  return true;
}

void add_outer_products(const Eigen::Ref<const Eigen::MatrixXd>& columns,
                        Eigen::Ref<Eigen::MatrixXd> gram) {
  if (!is_paced()) {
    gram.selfadjointView<Eigen::Lower>().rankUpdate(columns);
    return;
  }
  constexpr Eigen::Index panel = 8;
  for (Eigen::Index first = 0, rest = gram.rows(); rest > 0; first += panel, rest -= panel) {
    const Eigen::Index width = std::min(panel, rest);
    pace(2'000 + rest * (columns.cols() + 2) * width);
    gram.block(first, first, rest, width).noalias() +=
        columns.bottomRows(rest) * columns.middleRows(first, width).transpose();
  }
}

void forward_substitute(const Eigen::Ref<const Eigen::MatrixXd>& lower,
                        Eigen::Ref<Eigen::VectorXd> x) {
  pace(x.size() * (x.size() / 2 + 50));
  for (Eigen::Index k = 0, rest = x.size() - 1; rest >= 0; ++k, --rest) {
    if (x[k] == 0) continue;
    x[k] /= lower(k, k);
    x.tail(rest) -= x[k] * lower.col(k).tail(rest);
  }
}

void back_substitute(const Eigen::Ref<const Eigen::MatrixXd>& lower,
                     Eigen::Ref<Eigen::VectorXd> x) {
  pace(x.size() * (x.size() / 2 + 50));
  for (Eigen::Index k = x.size() - 1, rest = 0; k >= 0; --k, ++rest) {
    x[k] = (x[k] - lower.col(k).tail(rest).dot(x.tail(rest))) / lower(k, k);
  }
}

}  // namespace dither::detail
