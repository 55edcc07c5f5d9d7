#pragma once

#include <utility>

#include "engine/numerics/dense.hpp"
#include "engine/numerics/portable_math.hpp"
#include "engine/numerics/snapshot.hpp"

namespace dither::detail {

/// Checks the intervals against the estimate's own recent past. An estimate that has moved much
/// further than they allow is still on its way, whatever the model says.
class Stability {
 public:
  explicit Stability(const SmallVector& start) : earlier_(start), later_(start) {}

  void observe(const SmallVector& centre, double now) {
    constexpr double spacing = 1.25;  // So it looks back over a fifth to a third of the run.
    if (now < spacing * later_time_) return;
    earlier_ = std::exchange(later_, centre);
    later_time_ = now;
  }

  [[nodiscard]] bool is_creeping(const SmallVector& centre, const SmallVector& half_widths) const {
    constexpr double by_chance = 1.5;    // Half-widths.
    constexpr double negligible = 1e-3;  // Steps.
    return ((centre - earlier_).cwiseAbs().array() >
            (by_chance * half_widths).array().max(negligible))
        .any();
  }

  void persist(Snapshot& kept) { kept(earlier_, later_, later_time_); }

 private:
  SmallVector earlier_, later_;
  double later_time_ = 0;
};

}  // namespace dither::detail
