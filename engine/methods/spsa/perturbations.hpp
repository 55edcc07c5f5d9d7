#pragma once

#include <cstdint>
#include <vector>

#include "engine/methods/spsa/iterate.hpp"
#include "engine/methods/spsa/kernels.hpp"
#include "engine/problem/placement.hpp"
#include "engine/search/ledger.hpp"

namespace dither::detail {

/// The vectors c_n Δ. Plain signs go through the vector kernels; a log scale, a grid, a hard
/// constraint or a tight box takes the general path.
class Perturbations {
 public:
  Perturbations(const SharedProblem& problem, Perturbation law);

  /// Sets the pair to θ ± c Δ.
  void place(const Vector& theta, double c, Slot& slot);

  /// Takes up the perturbation that `slot` really had, and returns its largest entry in steps.
  double recall(const Slot& slot);

  /// θ_i -= `amount` / (c Δ_i), for the perturbation last recalled, within the bounds.
  void descend(double amount, Iterate& iterate);

  /// Moves θ back inside the hard constraints.
  void keep_safe(Vector& theta) { placement_.keep_safe(theta); }

 private:
  Lanes lanes_for(PairId id);

  SharedProblem problem_;
  Perturbation law_;
  const Kernels* kernels_;
  Placement placement_;
  std::vector<std::uint64_t> signs_;
  PairId signs_id_ = 0;
  Vector centre_, offset_;
  double widest_plain_ = 0;  ///< The largest c that the vector kernels can place.
  PairId recalled_id_ = 0;
  double recalled_c_ = 0;  ///< 0 if the recalled pair took the general path.
};

}  // namespace dither::detail
