#pragma once

#include <Eigen/Core>
#include <span>
#include <vector>

namespace dither::detail {

/// Up to this many parameters `auto` fits a polynomial; beyond it, it runs in linear time.
inline constexpr int most_modelled = 64;

// A fixed capacity keeps these on the stack, so the dense algebra never allocates.
using SmallVector = Eigen::Matrix<double, Eigen::Dynamic, 1, 0, most_modelled, 1>;
using SmallMatrix =
    Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, 0, most_modelled, most_modelled>;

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

/// Replaces the lower triangle by its Cholesky factor. Returns false if it is not positive
/// definite. Eigen's own blocks the work by the CPU's cache size, which changes the last bits.
bool factorise(Eigen::Ref<Eigen::MatrixXd> matrix);

/// Adds each column times its transpose to the lower triangle of `gram`.
void add_outer_products(const Eigen::Ref<const Eigen::MatrixXd>& columns,
                        Eigen::Ref<Eigen::MatrixXd> gram);

/// Solve L x = b and L' x = b in place, for a lower triangular L.
void forward_substitute(const Eigen::Ref<const Eigen::MatrixXd>& lower,
                        Eigen::Ref<Eigen::VectorXd> x);
void back_substitute(const Eigen::Ref<const Eigen::MatrixXd>& lower, Eigen::Ref<Eigen::VectorXd> x);

}  // namespace dither::detail
