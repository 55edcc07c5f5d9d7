#pragma once

#include <bit>
#include <cstdint>
#include <utility>
#include <vector>

#include "engine/methods/spsa/iterate.hpp"
#include "engine/numerics/kernels.hpp"
#include "engine/numerics/random.hpp"
#include "engine/numerics/snapshot.hpp"
#include "engine/problem/placement.hpp"
#include "engine/search/ledger.hpp"

namespace dither::detail {

/// The vectors c_n Δ. Plain signs go through the vector kernels; a log scale, a grid, a hard
/// constraint or a tight box takes the general path.
class Perturbations {
 public:
  Perturbations(const SharedProblem& problem, Perturbation law);

  /// Sets the pair to θ ± c Δ.
  void place(const Vector& theta, double c, Slot& slot) {
    if (!(c <= widest_plain_)) return place_general(theta, c, slot);
    slot.tag = std::bit_cast<std::uint64_t>(c);
    kernels_->perturb(lanes_for(slot.pair.id), theta.data(), c, slot.pair.plus.data(),
                      slot.pair.minus.data());
  }

  /// Takes up the perturbation that `slot` really had, and returns its largest entry in steps.
  double recall(const Slot& slot) {
    recalled_id_ = slot.pair.id;
    recalled_c_ = std::bit_cast<double>(slot.tag);
    return slot.tag != 0 ? recalled_c_ : recall_general(slot);
  }

  /// θ_i -= `amount` / (c Δ_i), for the perturbation last recalled, within the bounds.
  void descend(double amount, Iterate& iterate) {
    if (recalled_c_ == 0) return descend_general(amount, iterate);
    const double scale = amount / recalled_c_;
    kernels_->descend(lanes_for(recalled_id_), iterate.theta.data(), scale);
    iterate.note_move(std::abs(scale));
  }

  /// Moves θ back inside the hard constraints.
  void keep_safe(Vector& theta) { placement_.keep_safe(theta); }

  // Not kept: problem_, kernels_.
  void persist(Snapshot& kept) {
    kept(law_, placement_, signs_, signs_id_, centre_, offset_, widest_plain_, recalled_id_,
         recalled_c_);
  }

 private:
  [[gnu::noinline]] void place_general(const Vector& theta, double c, Slot& slot);
  [[gnu::noinline]] double recall_general(const Slot& slot);
  [[gnu::noinline]] void descend_general(double amount, Iterate& iterate);

  /// The signs depend on the id alone, so they are drawn again rather than kept for each pair.
  Lanes lanes_for(PairId id) {
    const Space& space = problem_->space;
    if (std::exchange(signs_id_, id) != id) {
      Random random(problem_->seed, id);
      for (std::uint64_t& word : signs_) word = random.bits();
    }
    return {space.size(), signs_.data(), space.step.data(),
            space.any_bound ? space.min.data() : nullptr, space.max.data()};
  }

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
