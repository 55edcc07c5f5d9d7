#include "engine/methods/spsa/iterate.hpp"

#include <bit>

#include "engine/numerics/portable_math.hpp"
#include "engine/search/strategy.hpp"

namespace dither::detail {

Iterate::Iterate(const Space& space, bool watches_range)
    : theta(space.start),
      space_(&space),
      lowest_(watches_range ? theta : Vector()),
      highest_(lowest_) {}

void Iterate::move(Index i, double steps) {
  theta[i] = space_->log[i] ? theta[i] * portable_exp(steps * space_->step[i])
                            : theta[i] + steps * space_->step[i];
  note_move(std::abs(steps));
}

void Iterate::descend(double gain, Vector& gradient) {
  for (Index i = 0; i < theta.size(); ++i) {
    move(i, -gain * std::exchange(gradient[i], 0.0) * space_->slope(i, theta[i]));
  }
}

bool Iterate::has_run_away() {
  if (unchecked_distance_ < runaway_steps / 10) return false;
  if (!std::isfinite(std::exchange(unchecked_distance_, 0.0)) || !theta.allFinite()) return true;
  for (Index i = 0; i < theta.size(); ++i) {
    if (std::abs(space_->to_z(i, theta[i])) > runaway_steps / 2) return true;
  }
  return false;
}

bool Iterate::has_settled(std::uint64_t n, double tolerance) {
  constexpr std::uint64_t earliest = 32;  // A shorter run may stand still by chance.
  lowest_ = lowest_.cwiseMin(theta);
  highest_ = highest_.cwiseMax(theta);
  if (n < earliest || !std::has_single_bit(n)) return false;
  double widest = 0;
  for (Index i = 0; i < theta.size(); ++i) {
    widest = std::max(widest, space_->to_z(i, highest_[i]) - space_->to_z(i, lowest_[i]));
  }
  lowest_ = highest_ = theta;
  return widest < tolerance;
}

}  // namespace dither::detail
