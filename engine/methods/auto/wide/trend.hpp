#pragma once

#include <array>

#include "engine/methods/auto/wide/level_filter.hpp"
#include "engine/methods/auto/wide/slope_filter.hpp"
#include "engine/numerics/portable_math.hpp"
#include "engine/numerics/snapshot.hpp"

namespace dither::detail {

/// One channel near the centre as a level, and a slope, curvature and skew for each parameter.
/// Each is corrected by what a round's readings leave unexplained, so a large slope adds no
/// cross-talk once it is known.
class Trend : public SlopeFilter {
 public:
  explicit Trend(const Space& space);

  /// `half` is the pair's half-distance and `middle` its offset from the centre, in steps.
  void observe(const Vector& half, const Vector& middle, double half_difference, double mean);
  /// The gap between the half-differences of two readings of one pair.
  void observe_repeat(double gap);

  /// Keeps what coupling adds to pairs offset by `radius` from being taken for spikes.
  void expect_offset(double radius) {
    residual_scale_ += coupling_ * static_cast<double>(slope.size()) * square(square(radius));
  }

  /// Ends a round. `cross_talk` is how much of the other slopes' error leaks into each: 0 after a
  /// whole Hadamard block. Only a round
  /// whose pairs were `offset` from the centre says anything of the curvature.
  void update(double cross_talk, bool offset);
  /// Before `update`, for a round that was offset by ± `offset`: what that did to the slope.
  /// Returns the variance of each entry.
  double read_response(const Vector& offset, Vector& response);
  /// Ends a round without learning from it.
  void discard_round();
  void move(const Vector& step);
  /// A move whose effect on the slope is known from elsewhere, to within `doubt`.
  void move(const Vector& step, const Vector& slope_change, double doubt);

  [[nodiscard]] double noise() const { return noise_; }
  /// The mean square of a row of the Hessian without its diagonal, as far as it can be detected.
  [[nodiscard]] double coupling() const { return coupling_; }
  [[nodiscard]] const Eigen::ArrayXd& innovation() const { return innovation_; }
  LevelFilter level;
  Eigen::ArrayXd curvature;
  double curvature_variance = 0;
  std::uint64_t rejected = 0;
  bool keeps_outliers = false;

  // Not kept: kernels_.
  void persist(Snapshot& kept) {
    SlopeFilter::persist(kept);
    kept(level, curvature, curvature_variance, rejected, keeps_outliers, weight_, offset_,
         leverage_, slope_moment_, curvature_moment_, spread_, innovation_, raw_curvature_,
         level_sum_, extent_sum_, count_, curvature_precision_, coupling_, noise_, gaps_, repeats_,
         residual_scale_, residuals_);
  }

 private:
  double screened(double residual);
  void update_noise();
  void update_level(double assumed_curvature, bool offset);
  void update_curvature(double cross_talk);

  const ProbeKernels* kernels_;
  // The round's sums of h², h²u, h²u², h r and h u r: half-distance h, offset u, residual r.
  Eigen::ArrayXd weight_, offset_, leverage_, slope_moment_, curvature_moment_;
  Eigen::ArrayXd spread_;  ///< And of h²(h² + 3u²).
  Eigen::ArrayXd innovation_, raw_curvature_;
  double level_sum_ = 0, extent_sum_ = 0, count_ = 0;
  double curvature_precision_ = 0;
  double coupling_ = 0;
  double noise_ = 0;  ///< The variance of a half-difference.
  std::array<double, 256> gaps_{};
  std::size_t repeats_ = 0;
  double residual_scale_ = 0, residuals_ = 0;
};

}  // namespace dither::detail
