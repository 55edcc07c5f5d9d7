#pragma once

#include <algorithm>

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {

/// How much the readings of a warm start count. The rig may have changed since they were taken, and
/// they may lie where no polynomial fits, so the run's own readings outrank them.
class LogCredit {
 public:
  void open(double readings) { readings_ = readings; }
  [[nodiscard]] bool is_open() const { return readings_ > 0 && !is_spent(); }

  /// The log has lost all credit, and its readings are left out.
  [[nodiscard]] bool is_spent() const { return share_ <= only_a_hint; }

  /// Takes a logged reading in the region: its squared residual, over the run's own noise.
  void observe(double z_squared) {
    constexpr double most_pull = 16;  // So that a spike in the log does not condemn it.
    scatter_ += std::min(z_squared, most_pull);
    ++judged_;
  }

  /// `lean` is how surely the run's own readings lie to one side of the model, as a normal deviate.
  void review(double own_readings, double lean, bool misfits) {
    constexpr double most_scatter = 3;
    constexpr double fewest_judged = 8;
    constexpr double suspicious = 2;  // A false alarm only makes the start a cold one.
    const bool scatters = judged_ >= fewest_judged && scatter_ > most_scatter * judged_;
    scatter_ = judged_ = 0;
    // Once outnumbered, the log can add little precision, and could still add a bias that is too
    // small for any test to see.
    share_ = lean > suspicious || scatters ? 0 : 1 / (1 + square(square(own_readings / readings_)));
    // The variances begin as guesses, which would condemn the far part of any log.
    constexpr int reviews_to_settle = 6;
    is_local_ |= ++reviews_ > reviews_to_settle && misfits;
  }

  [[nodiscard]] double weight_at(double reach) const {
    constexpr double local_reach = 4;  // That of the run's own widest probes.
    return is_local_ && reach > local_reach ? only_a_hint : share_;
  }

 private:
  static constexpr double only_a_hint = 1e-4;

  double readings_ = 0;
  double share_ = 1;
  double scatter_ = 0, judged_ = 0;
  int reviews_ = 0;
  bool is_local_ = false;
};

}  // namespace dither::detail
