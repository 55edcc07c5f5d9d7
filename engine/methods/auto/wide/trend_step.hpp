#pragma once

#include <vector>

#include "engine/methods/auto/wide/diagonal_step.hpp"
#include "engine/methods/auto/wide/fences.hpp"
#include "engine/methods/auto/wide/trend.hpp"
#include "engine/numerics/snapshot.hpp"

namespace dither::detail {

/// The step to the trends' constrained minimum, damped by their doubts.
class TrendStep : public DiagonalStep {
 public:
  explicit TrendStep(const SharedProblem& problem);

  /// `probe` holds signs; `stiffness` scales the model's curvature.
  const Vector& next_move(const std::vector<Trend>& trends, const Vector& centre,
                          const Fences& fences, const Vector& probe, double trust,
                          double stiffness);

  /// The last step's widths of the 95% intervals, halved; infinite where there is none.
  void half_widths(const std::vector<Trend>& trends, const Vector& centre, Vector& widths) const;

  Eigen::ArrayXd damped_curvature;

  void persist(Snapshot& kept) {
    DiagonalStep::persist(kept);
    kept(damped_curvature);
  }
};

}  // namespace dither::detail
