#include "engine/methods/spsa/perturbations.hpp"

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
  if (space.is_linear && !space.any_grid && !problem->any_hard && law == Perturbation::bernoulli) {
    widest_plain_ = (space.high - space.low).minCoeff() / 2;
  }
}

void Perturbations::place_general(const Vector& theta, double c, Slot& slot) {
  Random random(problem_->seed, slot.pair.id);
  for (double& entry : offset_) {
    entry = c * random.sign();
    if (law_ == Perturbation::segmented_uniform) entry *= random.uniform(0.5, 1.0);
  }
  problem_->space.to_z(theta, centre_);
  placement_.place(centre_, offset_, slot.pair);
}

double Perturbations::recall_general(const Slot& slot) {
  const Space& space = problem_->space;
  for (Index i = 0; i < space.size(); ++i) {
    offset_[i] = (space.to_z(i, slot.pair.plus[i]) - space.to_z(i, slot.pair.minus[i])) / 2;
  }
  return offset_.cwiseAbs().maxCoeff();
}

void Perturbations::descend_general(double amount, Iterate& iterate) {
  for (Index i = 0; i < offset_.size(); ++i) {
    if (offset_[i] != 0) iterate.move(i, -amount / offset_[i]);
  }
  iterate.theta = iterate.theta.cwiseMax(problem_->space.min).cwiseMin(problem_->space.max);
}

}  // namespace dither::detail
