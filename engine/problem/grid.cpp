#include "engine/problem/grid.hpp"

#include <algorithm>
#include <cmath>

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {
namespace {

class GridRepair {
 public:
  GridRepair(const SharedProblem& problem, Vector x)
      : problem_(*problem), space_(problem->space), known_(problem), x_(std::move(x)) {
    for (Index i = 0; i < x_.size(); ++i) x_[i] = space_.snap(i, x_[i]);
  }

  Vector run() {
    const Index most_moves = 100 + 2 * x_.size();
    for (Index move = 0; move < most_moves && !settle(); ++move) {
      if (!move_one_cell() && !move_two_cells()) break;
    }
    return x_;
  }

 private:
  bool settle() {
    if (known_.all_hold(x_)) return true;
    Vector z(x_.size());
    space_.to_z(x_, z);
    if (!known_.project(z, Which::all, true)) return false;
    for (Index i = 0; i < x_.size(); ++i) x_[i] = space_.snap(i, space_.to_x(i, z[i]));
    return known_.all_hold(x_);
  }

  double violation() {
    double sum = 0;
    for (const Row& row : problem_.rows) {
      if (!row.measured()) sum += std::max(row.violation(known_.value(row, x_)), 0.0);
    }
    return sum;
  }

  /// Move 2i raises parameter i by a cell and move 2i + 1 lowers it.
  [[nodiscard]] double after(Index move) const {
    const Index i = move / 2;
    return space_.snap(i, x_[i] + (move % 2 == 0 ? 1 : -1) * space_.resolution[i]);
  }

  /// Makes the single move that brings the violation furthest below `to_beat`.
  bool move_one_cell(double to_beat) {
    constexpr Index most_compared = 128;
    Index best = -1;
    for (Index move = 0; move < 2 * x_.size() && (best < 0 || move < most_compared); ++move) {
      if (space_.resolution[move / 2] == 0) continue;
      const double before = std::exchange(x_[move / 2], after(move));
      if (const double now = violation(); now < to_beat) {
        to_beat = now;
        best = move;
      }
      x_[move / 2] = before;
    }
    if (best >= 0) x_[best / 2] = after(best);
    return best >= 0;
  }

  bool move_one_cell() { return move_one_cell(violation()); }

  bool move_two_cells() {
    constexpr Index most_tried = 128;
    const double to_beat = violation();
    for (Index move = 0; move < std::min(2 * x_.size(), most_tried); ++move) {
      const double before = std::exchange(x_[move / 2], after(move));
      if (move_one_cell(to_beat)) return true;
      x_[move / 2] = before;
    }
    return false;
  }

  const Problem& problem_;
  const Space& space_;
  KnownConstraints known_;
  Vector x_;
};

}  // namespace

Vector applicable_setting(const SharedProblem& problem, Vector x) {
  return problem->space.any_grid ? GridRepair(problem, std::move(x)).run() : x;
}

}  // namespace dither::detail
