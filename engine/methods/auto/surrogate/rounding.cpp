#include "engine/methods/auto/surrogate/rounding.hpp"

#include <algorithm>

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {
namespace {

class Rounding {
 public:
  explicit Rounding(Estimator& estimator)
      : models_(estimator.models),
        problem_(*models_.problem),
        space_(problem_.space),
        sqp_(estimator.sqp),
        values_(problem_.row_count()) {}

  /// Fixes the quantised parameters from `first` on, one by one. With `look_ahead`, a cell is
  /// judged by where plain rounding of the later ones then ends.
  SmallVector fix_from(Index first, Region region, bool look_ahead) {
    constexpr Index most_for_look_ahead = 12;
    for (Index i = first; i < space_.size(); ++i) {
      if (space_.resolution[i] == 0) continue;
      const double relaxed = space_.to_x(i, solve(region)[i]);
      auto best = std::pair(infinity, infinity);
      Region trial = region;
      for (const double cells : look_ahead ? std::vector{0.0, -1.0, 1.0} : std::vector{-0.5, 0.5}) {
        trial.low[i] = trial.high[i] =
            space_.to_z(i, space_.snap(i, relaxed + cells * space_.resolution[i]));
        const bool deep = look_ahead && space_.size() <= most_for_look_ahead;
        if (const auto score = rank(deep ? fix_from(i + 1, trial, false) : solve(trial));
            score < best) {
          best = score;
          region = trial;
        }
      }
    }
    return solve(region);
  }

 private:
  SmallVector solve(const Region& region) { return sqp_.minimise(models_, region, 8); }

  /// The distance from feasibility, and then the loss.
  std::pair<double, double> rank(const SmallVector& z) {
    models_.constraint_values(z, values_);
    double distance = 0;
    for (Index j = 0; j < values_.size(); ++j) {
      const double violation = problem_.row(j).violation(values_[j]);
      if (violation > 0)
        distance += violation / models_.constraint_gradient(problem_.row(j), z).norm();
    }
    return {std::max(distance, 1e-6), models_.loss(z)};
  }

  Models& models_;
  const Problem& problem_;
  const Space& space_;
  Sqp sqp_;
  Vector values_;
};

}  // namespace

SmallVector round_by_model(Estimator& estimator) {
  constexpr double reach = 4;
  const Space& space = estimator.models.problem->space;
  Region region = estimator.region();
  region.low = space.low.array().max(estimator.centre.array() - reach);
  region.high = space.high.array().min(estimator.centre.array() + reach);
  return Rounding(estimator).fix_from(0, region, true);
}

}  // namespace dither::detail
