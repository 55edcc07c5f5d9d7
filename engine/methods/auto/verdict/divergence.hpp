#pragma once

#include <algorithm>

#include "engine/search/strategy.hpp"

namespace dither::detail {

/// Notices an estimate that runs away. Noise caps its speed, so a loss with no lowest point may
/// never take it very far; that shows instead as round after round of long moves.
class DivergenceTest {
 public:
  /// Both are in steps: the round's largest move, and the largest distance from the start.
  [[nodiscard]] bool runs_away(double move, double distance) {
    constexpr double beyond_the_probes = 3;
    fast_ = move > beyond_the_probes;
    long_moves_ = fast_ ? long_moves_ + 1 : std::max(long_moves_ - 1, 0);
    return !(distance < runaway_steps) || (long_moves_ > 40 && distance > 1000);
  }

  void report(Result& result) const {
    if (fast_)
      result.warnings.emplace_back(
          "the estimate is still travelling fast, so it is not near an optimum");
  }

 private:
  int long_moves_ = 0;  ///< Less the short ones.
  bool fast_ = false;
};

}  // namespace dither::detail
