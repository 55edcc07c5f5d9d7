#pragma once

#include "engine/methods/auto/model/region.hpp"
#include "engine/numerics/snapshot.hpp"

namespace dither::detail {

/// Tells a kink from a smooth bowl as the region shrinks. The rise across a bowl falls as the
/// square of the radius, and that across a kink only as the radius itself.
///
/// A polynomial puts a kink's minimum off by a fixed share of the radius, so the minima that were
/// found at several radii can be extrapolated to a radius of 0, as Richardson did.
class KinkTest {
 public:
  explicit KinkTest(Index size);

  /// Takes in a region that has settled on its model's minimum, and the model's mean rise across
  /// it.
  void observe(const Region& region, double rise, double doubt);

  /// Forgets its verdict, and what that rested on.
  void withdraw() {
    is_kink_ = false;
    reference_radius_ = 0;
  }

  [[nodiscard]] bool is_kink() const { return is_kink_; }
  /// How far the model's minimum is thought to lie from the kink, in steps.
  [[nodiscard]] SmallVector bias() const;

  void persist(Snapshot& kept) {
    kept(reference_centre_, reference_radius_, reference_rise_, reference_doubt_, is_kink_,
         mean_centre_, covariance_, weight_, mean_width_, variance_, latest_width_);
  }

 private:
  void restart(const Region& region);

  SmallVector reference_centre_;
  double reference_radius_ = 0, reference_rise_ = 0, reference_doubt_ = 0;
  bool is_kink_ = false;
  // A regression of the minimum on the width that the model's curvature implies, by Welford's sums.
  SmallVector mean_centre_, covariance_;
  double weight_ = 0, mean_width_ = 0, variance_ = 0, latest_width_ = 0;
};

}  // namespace dither::detail
