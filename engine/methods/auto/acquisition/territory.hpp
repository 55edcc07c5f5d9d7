#pragma once

#include "engine/methods/auto/steps/quadratic_program.hpp"
#include "engine/methods/auto/surrogates/box/box_surrogate.hpp"
#include "engine/numerics/random.hpp"

namespace dither::detail {

/// Where candidates may lie: within a window of the box, on the grid and within the known
/// constraints.
class Territory {
 public:
  Territory(const Domain& whole, const Chart& chart);

  [[nodiscard]] bool is_global() const {
    return domain.problem->study.search == SearchScope::global;
  }

  /// The window is the whole box.
  void open();
  /// Narrows it to `reach` steps from `z`, in each parameter that has an order.
  void narrow(VectorIn z, double reach);
  /// Narrows it to the names of `z`.
  void hold_names(VectorIn z);
  /// Narrows it to where a pair with the side `z` may have its other side.
  void narrow_to_pair(VectorIn z);

  /// Adds the allowed setting nearest to `z`, if it finds one.
  bool offer(const SmallVector& z, Candidates& candidates);
  /// Offers one anywhere in the window.
  void scatter(Random& random, Candidates& candidates);
  /// Offers one that lies about `spreads` from `z`, in steps.
  void mutate(VectorIn z, VectorIn spreads, Random& random, Candidates& candidates);
  /// The step from `z` to the lowest point within it, of a bowl with that slope and those
  /// curvatures along the axes. The names stay, and the known constraints are taken to be straight.
  SmallVector step_down(VectorIn z, const SmallVector& slope, const SmallVector& curvatures);

  Domain domain;
  Vector low, high;

 private:
  double anywhere(Index i, Random& random) const;

  Eigen::Array<bool, Eigen::Dynamic, 1> is_name_;
  QuadraticProgram program_;
  Vector point_;
};

}  // namespace dither::detail
