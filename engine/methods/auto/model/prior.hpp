#pragma once

#include <array>

#include "engine/methods/auto/model/basis.hpp"
#include "engine/methods/auto/model/region.hpp"
#include "engine/numerics/snapshot.hpp"

namespace dither::detail {

/// How large each coefficient is expected to be, learnt from the fit itself. A family that the
/// loss does not have shrinks to nothing and costs no accuracy; one large term can stand alone.
/// Terms are compared by their size at the edge of the region.
class Prior {
 public:
  explicit Prior(Index terms);

  /// `signal` is the mean square by which readings in the region differ.
  void reset(const Basis& basis, double signal);
  /// Follows the region. No term is expected to be far larger than the `signal` allows.
  void rescale(const Basis& basis, const Region& region, double signal);
  /// `precision` is what the readings alone say of each term: the diagonal of their Gram matrix.
  void update(const Polynomial& model, const Eigen::MatrixXd& covariance, const Vector& precision,
              double noise);
  /// Gives term `k`, which has a new meaning, room to be as large as `variance`.
  void renew(const Basis& basis, Index k, double variance);

  [[nodiscard]] double variance(Index k) const { return variances_[k] / extents_[k]; }

  void persist(Snapshot& kept) { kept(families_, extents_, variances_, squares_, doubts_); }

 private:
  void update_families(const Basis& basis, const Vector& precision);
  void continue_series(const Basis& basis, Index fifth);
  double& family(Family which) { return families_[static_cast<std::size_t>(which)]; }

  std::array<double, family_count> families_{};
  Vector extents_;    ///< The square of each monomial at the edge of the region.
  Vector variances_;  ///< These three are for terms of extent 1.
  Vector squares_, doubts_;
};

}  // namespace dither::detail
