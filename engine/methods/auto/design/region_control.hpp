#pragma once

#include "engine/methods/auto/design/kink_test.hpp"
#include "engine/methods/auto/move/trust_region.hpp"
#include "engine/numerics/snapshot.hpp"

namespace dither::detail {

/// Sizes and shapes the design region. It is as wide as the step allows, unless the model's misfit
/// or the noise out there costs more than the width gains; then the steep axes give way first.
class RegionControl {
 public:
  explicit RegionControl(const Problem& problem);

  [[nodiscard]] double first_radius() const;

  /// `region` has just been moved by `length` radii, and `outcome` is that of the move before.
  /// Returns whether it has shrunk markedly.
  bool adapt(Region& region, Models& models, const Vector& multipliers, const Archive& archive,
             TrustRegion::Outcome outcome, double length, double now);

  [[nodiscard]] const KinkTest& kink() const { return kink_; }

  // Not kept: problem_.
  void persist(Snapshot& kept) {
    kept(widest_, steps_stated_, budget_, next_widening_, hold_until_, ceiling_, lapses_at_,
         ceiling_centre_, noise_at_shrink_, kink_, kink_seen_at_, biased_);
  }

 private:
  void review_shrinking(const Fit& loss, double rise_over_doubt);

  /// What the model says of each principal axis, at the region's edge.
  struct Axes {
    SmallMatrix directions;
    SmallVector rise, doubt, slope;
  };

  [[nodiscard]] static Axes principal_axes(const Region& region, Models& models,
                                           const Vector& multipliers);
  [[nodiscard]] double scale_factor(const Region& region, Models& models, double rise_over_doubt,
                                    double length, double now);
  [[nodiscard]] double misfit_factor(const Fit& fit, double length, double now) const;
  [[nodiscard]] SmallVector useful_factors(const Region& region, const Fit& loss, const Axes& axes,
                                           double now);

  [[nodiscard]] bool must_place_edge(const Vector& multipliers, double now) const;
  /// Scales the region by `factor`, but no axis by more than its entry in `factors`.
  void stretch(Region& region, const Axes& axes, double factor, SmallVector factors) const;

  const Problem* problem_;
  SmallVector widest_;
  bool steps_stated_ = false;
  double budget_, next_widening_;
  double hold_until_ = 0;      ///< A region that had to shrink does not grow before this pair.
  double ceiling_ = infinity;  ///< Nor beyond this, near a centre where a wider one misled.
  double lapses_at_ = 0;
  SmallVector ceiling_centre_;
  double noise_at_shrink_ = infinity;  ///< The least that was believed while the region shrank.
  KinkTest kink_;
  double kink_seen_at_ = 0;
  bool biased_ = false;  ///< Wider pairs than the present ones have misled the model.
};

}  // namespace dither::detail
