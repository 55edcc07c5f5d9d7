#pragma once

#include "engine/methods/auto/model/models.hpp"
#include "engine/numerics/snapshot.hpp"

namespace dither::detail {

/// How the constrained minimum moves when the fitted models are wrong. It works in radii.
class Sensitivity {
 public:
  explicit Sensitivity(const Problem& problem);

  /// `multipliers` are an Sqp's at the region's centre.
  void analyse(Models& models, const Region& region, const Vector& multipliers);

  /// Maps an error in the loss's gradient to the error in the minimum. A constraint that may not
  /// be active after all is left partly free, so that measurements keep testing it.
  [[nodiscard]] const Eigen::MatrixXd& response() const { return response_; }

  /// Half the width of each 95% interval, in steps; infinite where the model is too flat to say.
  [[nodiscard]] const SmallVector& half_widths() const { return half_widths_; }

  /// Whether the minimum is held by the edge of what can be measured.
  [[nodiscard]] bool at_hidden_edge() const { return at_hidden_edge_; }

  void persist(Snapshot& kept) {
    kept(response_, normals_, forces_, level_variances_, firm_, equality_, half_widths_, stiffness_,
         at_hidden_edge_);
  }

 private:
  void gather_active(Models& models, const Region& region, const Vector& multipliers);
  [[nodiscard]] SmallMatrix stiffened(const SmallMatrix& curvature, const SmallVector& firmness,
                                      double scale) const;
  [[nodiscard]] SmallVector significance(const SmallMatrix& gradient_covariance) const;
  void estimate_widths(Models& models, const Region& region, const SmallMatrix& firm_curvature,
                       const SmallMatrix& gradient_covariance);

  Eigen::MatrixXd response_;
  Eigen::MatrixXd normals_;      ///< Of the active constraints, of unit length.
  SmallVector forces_;           ///< Their multipliers, for those unit normals.
  SmallVector level_variances_;  ///< Of a measured constraint's position.
  SmallVector firm_;             ///< 1 where a constraint is active beyond doubt.
  Eigen::Array<bool, Eigen::Dynamic, 1> equality_;
  SmallVector half_widths_;
  double stiffness_ = 0;
  bool at_hidden_edge_ = false;
};

}  // namespace dither::detail
