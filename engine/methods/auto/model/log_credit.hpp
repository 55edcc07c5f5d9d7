#pragma once

#include <algorithm>

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {

/// How much the readings of a warm start count. The rig may have changed since they were taken, and
/// they may lie where no polynomial fits, so the run's own readings outrank them.
class LogCredit {
 public:
  void open(double readings) { readings_ = readings; }
  [[nodiscard]] bool is_open() const { return readings_ > 0 && share_ > only_a_hint; }

  /// `lean` is how surely the run's own readings lie to one side of the model, as a normal deviate.
  void review(double own_readings, double lean, bool misfits) {
    constexpr double suspicious = 2;  // A false alarm only makes the start a cold one.
    // Once outnumbered, the log can add little precision, and could still add a bias that is too
    // small for any test to see.
    share_ = lean > suspicious ? 0 : 1 / (1 + square(square(own_readings / readings_)));
    is_local_ |= misfits;
  }

  [[nodiscard]] double weight_at(double reach) const {
    constexpr double local_reach = 4;  // That of the run's own widest probes.
    return std::max(is_local_ && reach > local_reach ? 0 : share_, only_a_hint);
  }

 private:
  static constexpr double only_a_hint = 1e-4;

  double readings_ = 0;
  double share_ = 1;
  bool is_local_ = false;
};

}  // namespace dither::detail
