#include "engine/methods/auto/move/rounding.hpp"

#include <algorithm>

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {
namespace {

class Rounding {
 public:
  Rounding(Models& models, Sqp sqp)
      : models_(models),
        space_(models.problem->space),
        sqp_(std::move(sqp)),
        values_(models.constraint_count()) {}

  /// Fixes the quantised parameters from `first` on, one by one. With `look_ahead`, a cell is
  /// judged by where plain rounding of the later ones then ends.
  SmallVector fix_from(Index first, Subproblem limits, bool look_ahead) {
    constexpr Index most_for_look_ahead = 12;
    for (Index i = first; i < space_.size(); ++i) {
      if (space_.resolution[i] == 0) continue;
      const double relaxed = space_.to_x(i, solve(limits)[i]);
      auto best = std::pair(infinity, infinity);
      Subproblem trial = limits;
      for (const double cells : look_ahead ? std::vector{0.0, -1.0, 1.0} : std::vector{-0.5, 0.5}) {
        trial.low[i] = trial.high[i] =
            space_.to_z(i, space_.snap(i, relaxed + cells * space_.resolution[i]));
        const bool deep = look_ahead && space_.size() <= most_for_look_ahead;
        if (const auto score = rank(deep ? fix_from(i + 1, trial, false) : solve(trial));
            score < best) {
          best = score;
          limits = trial;
        }
      }
    }
    return solve(limits);
  }

 private:
  SmallVector solve(const Subproblem& limits) {
    constexpr int iterations = 8;
    return sqp_.minimise(models_, limits, iterations);
  }

  /// The distance from feasibility, and then the loss.
  std::pair<double, double> rank(const SmallVector& z) {
    models_.constraint_values(z, values_);
    constexpr double feasible = 1e-6;  // In steps: as near as the solver comes.
    double distance = 0;
    for (Index j = 0; j < values_.size(); ++j) {
      const double violation = models_.is_equality(j) ? std::abs(values_[j]) : values_[j];
      if (violation > 0) distance += violation / models_.constraint_gradient(j, z).norm();
    }
    return {std::max(distance, feasible), models_.loss(z)};
  }

  Models& models_;
  const Space& space_;
  Sqp sqp_;
  Vector values_;
};

}  // namespace

SmallVector round_by_model(Models& models, Sqp sqp, const Subproblem& limits) {
  return Rounding(models, std::move(sqp)).fix_from(0, limits, true);
}

}  // namespace dither::detail
