#pragma once

#include <algorithm>

#include "engine/search/strategy.hpp"

namespace dither::detail {

/// Notices an estimate that runs away. Noise caps its speed, so a loss with no lowest point may
/// never take it very far; that shows instead as round after round of long moves.
class DivergenceTest {
 public:
  /// `move` is the round's largest, in steps or in radii if those are longer. `distance` is the
  /// largest from the start, in steps.
  [[nodiscard]] bool runs_away(double move, double distance) {
    // A real optimum, however distant, is reached in fewer rounds, since the moves double.
    constexpr double beyond_the_probes = 3;
    constexpr int most_long_moves = 40;
    constexpr double far = 1000;
    fast_ = move > beyond_the_probes;
    long_moves_ = fast_ ? long_moves_ + 1 : std::max(long_moves_ - 1, 0);
    return !(distance < runaway_steps) || (long_moves_ > most_long_moves && distance > far);
  }

  void report(Result& result) const {
    if (!fast_) return;
    result.warnings.emplace_back(
        "the estimate is still travelling fast, so it is not near an optimum");
  }

 private:
  int long_moves_ = 0;  ///< Less the short ones.
  bool fast_ = false;
};

}  // namespace dither::detail
