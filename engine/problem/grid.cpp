#include "engine/problem/grid.hpp"

#include <algorithm>
#include <cmath>

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {

GridRepair::GridRepair(const SharedProblem& problem, Which which)
    : problem_(problem),
      which_(which),
      known_(problem),
      z_(problem->rows.empty() ? 0 : problem->size()) {}

bool GridRepair::mend(Vector& x) {
  for (Index i = 0; i < x.size(); ++i) x[i] = problem_->space.snap(i, x[i]);
  for (Index move = 0; move < 100 + 2 * x.size(); ++move) {
    if (settle(x)) return true;
    if (!move_one_cell(x, violation(x)) && !move_two_cells(x)) break;
  }
  return false;
}

bool GridRepair::settle(Vector& x) {
  const Space& space = problem_->space;
  if (known_.all_hold(x, which_)) return true;
  space.to_z(x, z_);
  if (!known_.project(z_, which_, true)) return false;
  for (Index i = 0; i < x.size(); ++i) x[i] = space.snap(i, space.to_x(i, z_[i]));
  return known_.all_hold(x, which_);
}

double GridRepair::violation(const Vector& x) {
  double sum = 0;
  for (const Row& row : problem_->rows) {
    if (!row.measured() && (which_ == Which::all || row.hard))
      sum += std::max(row.violation(known_.value(row, x)), 0.0);
  }
  return sum;
}

/// Move 2i raises parameter i by a cell and move 2i + 1 lowers it.
double GridRepair::after(const Vector& x, Index move) const {
  return problem_->space.beside(move / 2, x[move / 2], move % 2 == 0 ? 1 : -1);
}

/// Makes the single move that brings the violation furthest below `to_beat`.
bool GridRepair::move_one_cell(Vector& x, double to_beat) {
  constexpr Index most_compared = 128;
  Index best = -1;
  for (Index move = 0; move < 2 * x.size() && (best < 0 || move < most_compared); ++move) {
    if (problem_->space.resolution[move / 2] == 0) continue;
    const double before = std::exchange(x[move / 2], after(x, move));
    if (const double now = violation(x); now < to_beat) {
      to_beat = now;
      best = move;
    }
    x[move / 2] = before;
  }
  if (best >= 0) x[best / 2] = after(x, best);
  return best >= 0;
}

bool GridRepair::move_two_cells(Vector& x) {
  constexpr Index most_tried = 128;
  const double to_beat = violation(x);
  for (Index move = 0; move < std::min(2 * x.size(), most_tried); ++move) {
    const double before = std::exchange(x[move / 2], after(x, move));
    if (move_one_cell(x, to_beat)) return true;
    x[move / 2] = before;
  }
  return false;
}

Vector applicable_setting(const SharedProblem& problem, Vector x) {
  if (problem->space.any_grid) GridRepair(problem).mend(x);
  return x;
}

}  // namespace dither::detail
