#pragma once

#include "engine/methods/auto/surrogates/secants/slope_filter.hpp"

namespace dither::detail {

/// Tracks the direction in which all parameters move alike, where the loss is far flatter along it
/// than along the rest, as an array's phases are against their reference. Pairs as narrow as the
/// others could not see it, so it gets a wide one of its own in each lap.
class CommonMode {
 public:
  void begin_lap(double lap);
  /// The half of its pair; 0 if none is due. `usual` is the curvature that it would have if it were
  /// like any other direction, and the others have pairs of this `width` for a `lap`.
  double claim(double usual, double width, double lap);
  /// The pair's mean was above the centre's level by `rise`. Returns the shift to make in every
  /// parameter.
  double observe(double half, double half_difference, Estimate rise, double usual);
  void forget() { ratio_ = firmness_ = 1, next_try_ = 0; }

  // Not kept: half_.
  void persist(Snapshot& kept) {
    kept(filter_, ratio_, firmness_, next_try_, lap_, is_due_, follows_);
  }

 private:
  [[nodiscard]] double doubt() const { return 1 / std::sqrt(firmness_); }
  [[nodiscard]] bool may_be_flat() const;

  SlopeFilter filter_{1, 1, infinity};
  double ratio_ = 1, firmness_ = 1;  ///< Its curvature over the usual, and the precision of that.
  double next_try_ = 0, lap_ = 0;
  bool is_due_ = false, follows_ = false;
  Vector half_ = Vector::Zero(1);
};

}  // namespace dither::detail
