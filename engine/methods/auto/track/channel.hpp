#pragma once

#include <optional>

#include "engine/methods/auto/readings/quantum.hpp"
#include "engine/methods/auto/track/curvature_estimate.hpp"
#include "engine/methods/auto/track/screened_filter.hpp"
#include "engine/numerics/snapshot.hpp"

namespace dither::detail {

/// Where a pair lay, in steps.
struct PairPosition {
  explicit PairPosition(Index size) : half(Vector::Zero(size)), middle(half), direction(half) {}

  Vector half;       ///< Half the way from its minus side to its plus side.
  Vector middle;     ///< From the centre.
  Vector direction;  ///< `half` over the square of each parameter's width.
};

/// The loss, or a measured constraint, near the centre: a level and a slope that drift, and a
/// curvature for each parameter.
class TrackedChannel {
 public:
  TrackedChannel(Index size, std::size_t block, Outliers outliers);

  /// Returns by how much the level has just been found to have jumped, or 0.
  double observe(const PairPosition& probe, double plus, double minus);
  /// The gaps between two readings of one pair.
  void observe_repeat(double plus_gap, double minus_gap);
  /// Returns the change that is expected in the level.
  double move(const Vector& step);
  /// For a move that leaves the slope as it is.
  void raise_level(double change);
  /// Takes `curvature` from what has been learnt. The loss's is then stiffened by the caller.
  void renew_curvature();

  [[nodiscard]] double level() const { return level_.estimate()[0]; }
  [[nodiscard]] double level_sd() const { return std::sqrt(level_.noise() * level_.gain()); }
  /// The level by the latest pair alone, which is all there is to go by while the centre travels.
  [[nodiscard]] double latest_level() const { return latest_level_; }
  [[nodiscard]] double latest_level_sd() const { return std::sqrt(level_.pure_noise()); }
  /// The variance by which the mean of a pair may miss what is expected of it.
  [[nodiscard]] double level_scatter() const { return level_.noise() * (1 + level_.variance()); }
  /// Whether the slope stands out from the noise, at these widths.
  [[nodiscard]] bool has_slope(const Eigen::ArrayXd& widths) const;
  /// The curvature is read from two pairs at a time.
  [[nodiscard]] bool awaits_second_width() const { return last_flat_mean_.has_value(); }
  void forget_first_width() { last_flat_mean_.reset(); }
  [[nodiscard]] bool lacks_noise() const { return slope.lacks_noise() || level_.lacks_noise(); }

  ScreenedFilter slope;
  CurvatureEstimate curvature_estimate;
  Eigen::ArrayXd curvature;  ///< That by which the slope is carried along a move.
  Quantum quantum;
  std::uint64_t rejected = 0;

  void persist(Snapshot& kept) {
    kept(slope, curvature_estimate, curvature, quantum, rejected, level_, outliers_, block_,
         latest_level_, has_level_, extent_, last_extent_, last_flat_mean_, slope_change_, one_,
         level_change_);
  }

 private:
  void observe_width(double flat_mean);

  ScreenedFilter level_;
  Outliers outliers_;
  double block_;
  double latest_level_ = 0;
  bool has_level_ = false;
  Eigen::ArrayXd extent_, last_extent_;   ///< Half of each parameter's mean square distance.
  std::optional<double> last_flat_mean_;  ///< A pair's mean, less what the slope explains.
  Vector slope_change_, one_, level_change_;
};

}  // namespace dither::detail
