#pragma once

#include <Eigen/Core>
#include <span>
#include <vector>

namespace dither::detail {

/// The most parameters for which anything keeps a matrix of all against all.
inline constexpr int most_dense = 64;

// A fixed capacity keeps these on the stack, so the dense algebra never allocates.
using SmallVector = Eigen::Matrix<double, Eigen::Dynamic, 1, 0, most_dense, 1>;
using SmallMatrix =
    Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, 0, most_dense, most_dense>;

/// The eigenvalues and eigenvectors of a symmetric matrix.
struct Spectrum {
  explicit Spectrum(const SmallMatrix& symmetric);

  /// The matrix with the same eigenvectors and `replacement` as its eigenvalues.
  [[nodiscard]] SmallMatrix with_values(const SmallVector& replacement) const;

  SmallVector values;
  SmallMatrix vectors;
};

/// The places of `keys` from least to greatest, with equal ones in their own order.
std::vector<std::size_t> ascending_order(std::span<const double> keys);

SmallMatrix product(const SmallMatrix& left, const SmallMatrix& right);
/// basis' form basis.
SmallMatrix congruent(const SmallMatrix& form, const SmallMatrix& basis);

using MatrixIn = const Eigen::Ref<const Eigen::MatrixXd>&;
using MatrixOut = Eigen::Ref<Eigen::MatrixXd>;

/// sum += sign columns weights, with the same bits on every CPU.
void add_columns(MatrixIn columns, const double* weights, double sign, double* sum);

/// left right, and left right', likewise.
Eigen::MatrixXd times(MatrixIn left, MatrixIn right);
Eigen::MatrixXd times_transposed(MatrixIn left, MatrixIn right);
/// The lower triangle of columns columns'. Little of the rest is filled in.
Eigen::MatrixXd lower_gram(MatrixIn columns);

/// U such that U U' is the inverse of the matrix whose lower triangle is given, which is spent.
/// Empty if that is not positive definite.
Eigen::MatrixXd inverse_root(MatrixOut matrix);

/// Replaces the lower triangle by its Cholesky factor L. Returns false if it is not positive
/// definite. Eigen's own blocks the work by the CPU's cache size, which changes the last bits.
/// `scratch` has room for a column, here and below.
bool factorise(MatrixOut matrix, double* scratch);
/// The squares that a least-squares fit leaves, or infinity. `products` holds the sums of products
/// of its terms and, last, its readings, and is spent. With `ridge`, terms may be alike.
double unexplained_squares(MatrixOut products, double ridge, double* scratch);

// A large matrix is factorised and inverted a column at a time, in order, so that the work can be
// paused.
bool factorise_column(MatrixOut matrix, Eigen::Index k, double* scratch);
/// Of the inverse of L'.
void invert_column(MatrixIn lower, Eigen::Index k, MatrixOut upper, double* scratch);
/// Of that inverse times its transpose, which is the inverse of L L'.
void square_column(MatrixIn upper, Eigen::Index k, MatrixOut square, double* scratch);

/// Solve L x = b and L' x = b in place.
void forward_substitute(MatrixIn lower, Eigen::Ref<Eigen::VectorXd> x);
void back_substitute(MatrixIn lower, Eigen::Ref<Eigen::VectorXd> x);

}  // namespace dither::detail
