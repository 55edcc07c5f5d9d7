#pragma once

#include <algorithm>
#include <utility>

#include "engine/methods/auto/surrogates/surrogate.hpp"

namespace dither::detail {

/// The loss at the centre as readings there have it, carried over moves that were not read. It
/// outranks the model when a move is judged.
class Footing {
 public:
  /// The variance is infinite while the noise is not known.
  void note(Estimate reading, double now) { read_ = reading, read_at_ = now, refusals_ = 0; }
  /// The last move has been undone.
  void step_back() {
    read_ = before_move_;
    // A glitch, or a step in the rig's level, would otherwise refuse every move for ever.
    constexpr int most_refusals = 3;
    if (!was_read_ || ++refusals_ > most_refusals) read_at_ = 0;
  }

  /// Brings the model's `level` within reach of the readings.
  template <Surrogate Model>
  void correct(Model& loss, double now, Estimate& level) {
    if (read_at_ == 0) return;
    if (std::isinf(read_.variance)) read_.variance = loss.repeatability();
    read_.variance += loss.wander(now - std::exchange(read_at_, now)) - loss.wander(0);
    const double slack = 2 * std::sqrt(read_.variance + loss.wander(0));
    level = {std::clamp(level.value, read_.value - slack, read_.value + slack),
             std::min(level.variance, read_.variance)};
  }

  /// The model may be wholly wrong about a move.
  void carry(Estimate change) {
    before_move_ = read_;
    was_read_ = read_at_ > 0;
    read_ = {read_.value + change.value, read_.variance + change.variance + square(change.value)};
  }

 private:
  Estimate read_{0, infinity}, before_move_ = read_;
  double read_at_ = 0;  ///< In pairs told; 0 if it has never been read.
  int refusals_ = 0;    ///< Moves that have been undone since.
  bool was_read_ = false;
};

}  // namespace dither::detail
