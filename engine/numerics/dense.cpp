#include "engine/numerics/dense.hpp"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>
#include <range/v3/range/conversion.hpp>
#include <range/v3/view/indices.hpp>
#include <utility>

#include "engine/numerics/kernels.hpp"

namespace dither::detail {
namespace {

/// Columns that are taken at once, so that most of a triangle goes through the vector kernel.
constexpr Eigen::Index panel = 8;

}  // namespace

// These are the steps of Eigen's SelfAdjointEigenSolver, and give its bits. That class also
// compiles blocked products that it never runs at this size, which takes longer than any other file
// does.
Spectrum::Spectrum(const SmallMatrix& symmetric) : values(symmetric.rows()), vectors(symmetric) {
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

bool factorise(MatrixOut matrix, double* scratch) {
  for (Eigen::Index k = 0; k < matrix.rows(); ++k) {
    if (!factorise_column(matrix.leftCols(matrix.cols()), k, scratch)) return false;
  }
  return true;
}

SmallMatrix product(const SmallMatrix& left, const SmallMatrix& right) {
  return left.lazyProduct(right);
}

SmallMatrix congruent(const SmallMatrix& form, const SmallMatrix& basis) {
  return product(basis.transpose(), product(form, basis));
}

void add_columns(MatrixIn columns, const double* weights, double sign, double* sum) {
  static const ProbeKernels& kernels = *fastest_kernels().probes;
  kernels.add_columns({columns.rows(), columns.cols(), columns.outerStride(), columns.data()},
                      weights, sign, sum);
}

static void add_product(MatrixIn left, const double* right, Eigen::Index down, Eigen::Index across,
                        MatrixOut sum) {
  static const ProbeKernels& kernels = *fastest_kernels().probes;
  kernels.add_product({left.rows(), left.cols(), left.outerStride(), left.data()}, right, down,
                      across, sum.data(), sum.cols(), sum.outerStride());
}

Eigen::MatrixXd times(MatrixIn left, MatrixIn right) {
  Eigen::MatrixXd sum = Eigen::MatrixXd::Zero(left.rows(), right.cols());
  add_product(left, right.data(), 1, right.outerStride(), sum);
  return sum;
}

Eigen::MatrixXd times_transposed(MatrixIn left, MatrixIn right) {
  Eigen::MatrixXd sum = Eigen::MatrixXd::Zero(left.rows(), right.rows());
  add_product(left, right.data(), right.outerStride(), 1, sum);
  return sum;
}

Eigen::MatrixXd lower_gram(MatrixIn columns) {
  const Eigen::Index size = columns.rows();
  const Eigen::Index width = size > most_dense ? 4 * panel : panel;
  Eigen::MatrixXd sum = Eigen::MatrixXd::Zero(size, size);
  for (Eigen::Index first = 0; first < size && columns.cols() > 0; first += width) {
    add_product(columns.bottomRows(size - first), columns.data() + first, columns.outerStride(), 1,
                sum.block(first, first, size - first, std::min(width, size - first)));
  }
  return sum;
}

Eigen::MatrixXd inverse_root(MatrixOut matrix) {
  const Eigen::Index size = matrix.rows();
  Eigen::VectorXd scratch(size);
  if (!factorise(matrix.leftCols(size), scratch.data())) return {};
  Eigen::MatrixXd upper(size, size);
  for (Eigen::Index k = 0; k < size; ++k) invert_column(matrix, k, upper, scratch.data());
  return upper;
}

bool factorise_column(MatrixOut matrix, Eigen::Index k, double* scratch) {
  const Eigen::Index rest = matrix.rows() - k;
  for (Eigen::Index j = 0; j < k; ++j) scratch[j] = matrix(k, j);
  add_columns(matrix.bottomLeftCorner(rest, k), scratch, -1, &matrix(k, k));
  if (!(matrix(k, k) > 0) || std::isinf(matrix(k, k))) return false;
  matrix.col(k).tail(rest) *= 1 / std::sqrt(matrix(k, k));
  return true;
}

double unexplained_squares(MatrixOut products, double ridge, double* scratch) {
  const Eigen::Index last = products.rows() - 1;
  products.diagonal().array() = products.diagonal().array() * (1 + ridge) + 1e-30;
  if (!factorise(products.leftCols(last + 1), scratch)) return HUGE_VAL;
  return products(last, last) * products(last, last);
}

// Row k of L^-1 follows from those above it, and is stored as a column.
void invert_column(MatrixIn lower, Eigen::Index k, MatrixOut upper, double* scratch) {
  for (Eigen::Index j = 0; j < k; ++j) scratch[j] = lower(k, j);
  upper.col(k).setZero();
  upper(k, k) = 1;
  for (Eigen::Index first = 0; first < k; first += panel) {
    const Eigen::Index width = std::min(panel, k - first);
    add_columns(upper.block(0, first, first + width, width), scratch + first, -1, &upper(0, k));
  }
  upper.col(k).head(k + 1) *= 1 / lower(k, k);
}

void square_column(MatrixIn upper, Eigen::Index k, MatrixOut square, double* scratch) {
  const Eigen::Index rest = upper.rows() - k;
  for (Eigen::Index j = 0; j < rest; ++j) scratch[j] = upper(k, k + j);
  square.col(k).head(k + 1).setZero();
  add_columns(upper.topRightCorner(k + 1, rest), scratch, 1, &square(0, k));
  for (Eigen::Index j = 0; j < k; ++j) square(k, j) = square(j, k);
}

void forward_substitute(MatrixIn lower, Eigen::Ref<Eigen::VectorXd> x) {
  const Eigen::Index size = x.size();
  for (Eigen::Index first = 0; first < size; first += panel) {
    const Eigen::Index end = std::min(first + panel, size);
    for (Eigen::Index k = first; k < end; ++k) {
      x[k] /= lower(k, k);
      for (Eigen::Index j = k + 1; j < end; ++j) x[j] -= x[k] * lower(j, k);
    }
    if (end == size) return;
    add_columns(lower.block(end, first, size - end, end - first), &x[first], -1, &x[end]);
  }
}

void back_substitute(const Eigen::Ref<const Eigen::MatrixXd>& lower,
                     Eigen::Ref<Eigen::VectorXd> x) {
  for (Eigen::Index k = x.size() - 1, rest = 0; k >= 0; --k, ++rest) {
    x[k] = (x[k] - lower.col(k).tail(rest).dot(x.tail(rest))) / lower(k, k);
  }
}

}  // namespace dither::detail
