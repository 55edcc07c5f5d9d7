#pragma once

#include "engine/methods/auto/track/filter_bank.hpp"
#include "engine/methods/auto/track/noise_estimate.hpp"
#include "engine/numerics/snapshot.hpp"

namespace dither::detail {

/// A FilterBank that learns the noise of its readings, and tells a glitch from a jump.
class ScreenedFilter : public FilterBank {
 public:
  using FilterBank::FilterBank;

  struct Verdict {
    bool dropped = false;
    double jump = 0;  ///< The error of a reading that confirms one.
  };

  /// An error of up to `tolerated` is never dropped, however far out it lies.
  Verdict screen_and_observe(const Vector& row, const Vector& direction, double reading,
                             double tolerated);
  /// The gap between two readings of one pair.
  void observe_repeat(double gap) { noise_.add_repeat(square(gap) / 2); }

  /// The variance of a reading.
  [[nodiscard]] double noise() const;
  /// The same with no floor, so 0 if there is none.
  [[nodiscard]] double pure_noise() const { return noise_.value(); }
  /// Whether only repeats can tell the noise from the drift.
  [[nodiscard]] bool drift_hides_noise() const { return gain() > 0.5; }
  /// Whether recent readings have missed by clearly more than their noise.
  [[nodiscard]] bool is_stirred() const;
  [[nodiscard]] bool lacks_noise() const { return noise_.is_rough(); }

  void persist(Snapshot& kept) {
    FilterBank::persist(kept);
    kept(noise_, recent_error_, readings_, far_readings_);
  }

 private:
  NoiseEstimate noise_;
  double recent_error_ = 0;  ///< A mean square.
  double readings_ = 0;
  int far_readings_ = 0;  ///< Of late, less the near ones.
};

}  // namespace dither::detail
