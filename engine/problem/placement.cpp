#include "engine/problem/placement.hpp"

#include <algorithm>
#include <cmath>

namespace dither::detail {
namespace {

/// Less than a cell wide would measure nothing, unless the pair has been narrowed on purpose.
double whole_cells(double cells) {
  return std::max(std::floor(cells + 1e-9), cells > 1.0 / 64 ? 1.0 : 0.0);
}

void lay_on_list(const ValueList& list, double& lower, double& upper) {
  const double from = list.rank_of(lower);
  const double to = list.rank_of(upper);
  const double width = whole_cells(to - from);
  lower = list.beside(list.at(std::min((from + to - width) / 2, list.last_rank() - width)), 0);
  upper = list.beside(lower, width);
}

}  // namespace

Placement::Placement(const SharedProblem& problem)
    : problem_(problem),
      known_(problem),
      repair_(problem, Which::hard),
      centre_(Vector::Zero(problem->size())),
      offset_(centre_),
      moved_(centre_),
      last_safe_(problem->space.start) {}

bool Placement::place(VectorIn centre, VectorIn offset, Pair& pair, int most_shifts) {
  constexpr int most_halvings = 24;
  const Space& space = problem_->space;
  if (!problem_->any_hard && space.is_linear && !space.any_grid) {
    space.kernels->lay_out(space.linear_axes(), centre.data(), offset.data(), pair.plus.data(),
                           pair.minus.data());
    return true;
  }
  offset_ = offset;
  for (int halving = 0; halving < most_halvings; ++halving, offset_ /= 2) {
    centre_ = centre;
    if (problem_->any_hard_equality ? lay_on_equalities(pair) : shift_until_safe(pair, most_shifts))
      return halving == 0;
  }
  pair.plus = last_safe_;
  pair.minus = last_safe_;
  return false;
}

bool Placement::allows(const Pair& pair) {
  constexpr double widest = 2 * (1 + 1e-9);  // In steps.
  const Space& space = problem_->space;
  for (Index i = 0; i < space.size(); ++i) {
    const double plus = pair.plus[i];
    const double minus = pair.minus[i];
    const bool is_limited =
        problem_->study.parameters[static_cast<std::size_t>(i)].step.has_value();
    if (space.snap(i, plus) != plus || space.snap(i, minus) != minus ||
        (is_limited && std::abs(space.to_z(i, plus) - space.to_z(i, minus)) > widest)) {
      return false;
    }
  }
  return known_.all_hold(pair.plus, Which::hard) && known_.all_hold(pair.minus, Which::hard);
}

void Placement::keep_safe(Vector& x) {
  if (known_.all_hold(x, Which::hard)) return;
  problem_->space.to_z(x, moved_);
  if (known_.project(moved_, Which::hard)) {
    problem_->space.to_x(moved_, x);
  } else {
    x = last_safe_;
  }
}

bool Placement::shift_until_safe(Pair& pair, int most_shifts) {
  const Space& space = problem_->space;
  for (int shift = 0; shift < most_shifts; ++shift) {
    lay_out(pair);
    if (!problem_->any_hard) return true;
    const bool plus_safe = known_.all_hold(pair.plus, Which::hard);
    if (plus_safe && known_.all_hold(pair.minus, Which::hard)) {
      last_safe_ = pair.plus;
      return true;
    }
    if (shift + 1 == most_shifts) break;
    const Vector& unsafe = plus_safe ? pair.minus : pair.plus;
    space.to_z(unsafe, moved_);
    if (!known_.project(moved_, Which::hard)) return false;
    // Later shifts go further, to clear a curved edge or the rounding to a grid.
    const double reach = 1.0001 + 0.25 * shift;
    for (Index i = 0; i < space.size(); ++i) {
      centre_[i] += reach * (moved_[i] - space.to_z(i, unsafe[i]));
    }
  }
  return false;
}

// No shift could put both sides on an equality, so each goes to its own nearest place there. That
// may part them further in some parameter, and they then draw together along the line between them.
bool Placement::lay_on_equalities(Pair& pair) {
  const Space& space = problem_->space;
  lay_out(pair);
  for (Vector* side : {&pair.plus, &pair.minus}) {
    space.to_z(*side, moved_);
    if (!known_.project(moved_, Which::hard)) return false;
    space.to_x(moved_, *side);
  }
  const auto excess_width = [&] {
    space.locate(pair, centre_, moved_);
    return (moved_.array().abs() / offset_.array().abs().max(1)).maxCoeff();
  };
  if (const double excess = excess_width(); excess > 1) {
    moved_ = (1 - 1 / excess) / 2 * (pair.plus - pair.minus);
    pair.plus -= moved_;
    pair.minus += moved_;
  }
  if (!repair_.mend(pair.plus) || !repair_.mend(pair.minus) || excess_width() > 1 + 1e-10)
    return false;
  last_safe_ = pair.plus;
  return true;
}

void Placement::lay_out(Pair& pair) {
  const Space& space = problem_->space;
  for (Index i = 0; i < space.size(); ++i) {
    const double half = std::min(std::abs(offset_[i]), (space.high[i] - space.low[i]) / 2);
    centre_[i] = std::min(std::max(centre_[i], space.low[i] + half), space.high[i] - half);
    double lower = space.to_x(i, centre_[i] - half);
    double upper = space.to_x(i, centre_[i] + half);
    if (const ValueList* list = space.levels(i)) {
      lay_on_list(*list, lower, upper);
    } else if (space.resolution[i] > 0) {
      lay_on_grid(i, lower, upper);
    }
    pair.plus[i] = offset_[i] < 0 ? lower : upper;
    pair.minus[i] = offset_[i] < 0 ? upper : lower;
  }
}

void Placement::lay_on_grid(Index i, double& lower, double& upper) const {
  const Space& space = problem_->space;
  const double cell = space.resolution[i];
  const double middle = (lower + upper) / 2;
  const double width = cell * whole_cells((upper - lower) / cell);
  lower = space.snap(i, std::min(middle - width / 2, space.max[i] - width));
  upper = space.snap(i, lower + width);
  const double widest = 2 * std::max(1.0, std::abs(offset_[i])) * (1 + 1e-10);
  while (upper - lower > 1.5 * cell && space.to_z(i, upper) - space.to_z(i, lower) > widest) {
    upper = space.snap(i, upper - cell);
  }
}

}  // namespace dither::detail
