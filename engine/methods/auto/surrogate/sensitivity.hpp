#pragma once

#include "engine/methods/auto/surrogate/models.hpp"

namespace dither::detail {

/// How the constrained minimum moves when the fitted models are wrong.
class Sensitivity {
 public:
  explicit Sensitivity(const Problem& problem);

  /// `multipliers` are an Sqp's at `z`; `radius` is the length over which curvature is judged.
  void analyse(Models& models, const SmallVector& z, const Vector& multipliers, double radius);

  /// Maps an error in the loss's gradient to the error in the minimum. A constraint that may not
  /// be active after all is left partly free, so that measurements keep testing it.
  [[nodiscard]] const Eigen::MatrixXd& response() const { return response_; }

  /// Half the width of each 95% interval, in steps; infinite where the model is too flat to say.
  [[nodiscard]] const SmallVector& half_widths() const { return half_widths_; }

 private:
  void gather_active(Models& models, const SmallVector& z, const Vector& multipliers);
  [[nodiscard]] SmallMatrix stiffened(const SmallMatrix& curvature, const SmallVector& firmness,
                                      double scale) const;
  [[nodiscard]] SmallVector significance(const SmallMatrix& gradient_covariance) const;
  void estimate_widths(Models& models, const SmallVector& z, const SmallMatrix& firm_curvature,
                       const SmallMatrix& gradient_covariance, double radius);

  Eigen::MatrixXd response_;
  Eigen::MatrixXd normals_;      ///< Of the active constraints, of unit length.
  SmallVector forces_;           ///< Their multipliers, for those unit normals.
  SmallVector level_variances_;  ///< Of a measured constraint's position, in steps.
  SmallVector firm_;             ///< 1 where a constraint is active beyond doubt.
  Eigen::Array<bool, Eigen::Dynamic, 1> equality_;
  SmallVector half_widths_;
  double stiffness_ = 0;
};

}  // namespace dither::detail
