#pragma once

#include "engine/methods/auto/model/equations.hpp"
#include "engine/methods/auto/model/prior.hpp"
#include "engine/numerics/snapshot.hpp"

namespace dither::detail {

/// With too many parameters to model every product of two, finds those that the residuals ask for.
class ProductSearch {
 public:
  explicit ProductSearch(const Basis& basis);

  void observe(const Entry& entry, const SmallVector& origin, Kind kind, double weight,
               double residual);

  /// Puts the clearest absent products in the places of those that do nothing.
  /// Returns the variance of those still absent, or 0 if there is no clear sign of them.
  double exchange(Polynomial& model, const Eigen::MatrixXd& covariance, Prior& prior);

  void persist(Snapshot& kept) { kept(correlation_, precision_); }

 private:
  Eigen::MatrixXd correlation_, precision_;  ///< Strictly lower triangles.
};

}  // namespace dither::detail
