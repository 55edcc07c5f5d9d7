#include "engine/methods/spsa/perturbations.hpp"

#include <bit>

#include "engine/numerics/random.hpp"

namespace dither::detail {

Perturbations::Perturbations(const SharedProblem& problem, Perturbation law)
    : problem_(problem),
      law_(law),
      kernels_(usable_kernels().back()),
      placement_(problem),
      signs_(static_cast<std::size_t>(problem->size() + 63) / 64),
      centre_(Vector::Zero(problem->size())),
      offset_(centre_) {
  const Space& space = problem->space;
  if (!space.any_log && !space.any_grid && !problem->any_hard && law == Perturbation::bernoulli) {
    widest_plain_ = (space.high - space.low).minCoeff() / 2;
  }
}

void Perturbations::place(const Vector& theta, double c, Slot& slot) {
  if (c <= widest_plain_) {
    slot.tag = std::bit_cast<std::uint64_t>(c);
    kernels_->perturb(lanes_for(slot.pair.id), theta.data(), c, slot.pair.plus.data(),
                      slot.pair.minus.data());
    return;
  }
  Random random(problem_->seed, slot.pair.id);
  for (double& entry : offset_) {
    entry = c * random.sign();
    if (law_ == Perturbation::segmented_uniform) entry *= random.uniform(0.5, 1.0);
  }
  problem_->space.to_z(theta, centre_);
  placement_.place(centre_, offset_, slot.pair);
}

double Perturbations::recall(const Slot& slot) {
  recalled_id_ = slot.pair.id;
  recalled_c_ = std::bit_cast<double>(slot.tag);
  if (slot.tag != 0) return recalled_c_;
  const Space& space = problem_->space;
  for (Index i = 0; i < space.size(); ++i) {
    offset_[i] = (space.to_z(i, slot.pair.plus[i]) - space.to_z(i, slot.pair.minus[i])) / 2;
  }
  return offset_.cwiseAbs().maxCoeff();
}

void Perturbations::descend(double amount, Iterate& iterate) {
  if (recalled_c_ != 0) {
    const double scale = amount / recalled_c_;
    kernels_->descend(lanes_for(recalled_id_), iterate.theta.data(), scale);
    iterate.note_move(std::abs(scale));
    return;
  }
  for (Index i = 0; i < offset_.size(); ++i) {
    if (offset_[i] != 0) iterate.move(i, -amount / offset_[i]);
  }
  iterate.theta = iterate.theta.cwiseMax(problem_->space.min).cwiseMin(problem_->space.max);
}

// The signs depend on the id alone, so they are drawn again rather than kept for each pair.
Lanes Perturbations::lanes_for(PairId id) {
  const Space& space = problem_->space;
  if (std::exchange(signs_id_, id) != id) {
    Random random(problem_->seed, id);
    for (std::uint64_t& word : signs_) word = random.bits();
  }
  return {space.size(), signs_.data(), space.step.data(),
          space.any_bound ? space.min.data() : nullptr, space.max.data()};
}

}  // namespace dither::detail
