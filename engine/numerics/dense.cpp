#include "engine/numerics/dense.hpp"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>
#include <range/v3/range/conversion.hpp>
#include <range/v3/view/indices.hpp>
#include <utility>

#include "engine/slicing/pace.hpp"

namespace dither::detail {

// These are the steps of Eigen's SelfAdjointEigenSolver, and give its bits. That class also
// compiles blocked products that it never runs at this size, which takes longer than any other file
// does.
Spectrum::Spectrum(const SmallMatrix& symmetric) : values(symmetric.rows()), vectors(symmetric) {
  pace(8'000 + 12 * symmetric.size() * (symmetric.rows() + 16));
  const Eigen::Index size = vectors.rows();
  if (size == 1) {
    values[0] = std::exchange(vectors(0, 0), 1.0);
    return;
  }
  for (Eigen::Index k = 1; k < size; ++k) vectors.col(k).head(k).setZero();
  const double largest = vectors.cwiseAbs().maxCoeff();
  const double scale = largest == 0 ? 1 : largest;
  vectors /= scale;

  SmallVector reflections(size - 1), beside_diagonal(size - 1), workspace(size);
  Eigen::internal::tridiagonalization_inplace(vectors, reflections);
  for (Eigen::Index k = 0; k < size; ++k) {
    values[k] = std::exchange(vectors(k, k), 1.0);
    if (k + 1 < size) beside_diagonal[k] = vectors(k + 1, k);
    vectors.col(k).head(k).setZero();
  }
  for (Eigen::Index k = size - 2, rest = 1; k >= 0; --k, ++rest) {
    vectors.bottomRightCorner(rest, rest)
        .applyHouseholderOnTheLeft(vectors.col(k).tail(rest - 1), reflections[k], workspace.data());
    vectors.col(k).tail(rest).setZero();
  }
  constexpr Eigen::Index most_sweeps = 30;
  Eigen::internal::computeFromTridiagonal_impl(values, beside_diagonal, most_sweeps, true, vectors);
  values *= scale;
}

SmallMatrix Spectrum::with_values(const SmallVector& replacement) const {
  pace(4 * vectors.size() * vectors.rows());
  const SmallMatrix scaled = vectors * replacement.asDiagonal();
  return scaled.lazyProduct(vectors.transpose());
}

std::vector<std::size_t> ascending_order(std::span<const double> keys) {
  auto order = ranges::views::indices(keys.size()) | ranges::to<std::vector>();
  std::sort(order.begin(), order.end(), [&](std::size_t a, std::size_t b) {
    return keys[a] < keys[b] || (keys[a] == keys[b] && a < b);
  });
  return order;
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
