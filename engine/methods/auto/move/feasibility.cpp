#include "engine/methods/auto/move/feasibility.hpp"

#include <algorithm>

#include "engine/methods/auto/move/sqp.hpp"
#include "engine/numerics/dense.hpp"
#include "engine/numerics/random.hpp"
#include "engine/search/strategy.hpp"

namespace dither::detail {
namespace {

bool restore(Models& models, Vector& z) {
  const Space& space = models.problem->space;
  if (z.size() <= most_modelled) {
    constexpr int iterations = 100;
    const Region region(z, 1);
    const Subproblem limits{&region, runaway_steps, space.low, space.high,
                            SmallVector::Ones(z.size())};
    Vector nearest = Sqp(models).minimise(models, limits, iterations);
    if (models.known.project(nearest)) {
      z = nearest;
      return true;
    }
  }
  return models.known.project(z);
}

}  // namespace

std::optional<Vector> find_feasible(const SharedProblem& problem, const Vector& near) {
  if (problem->rows.empty()) return near;
  Models models(problem);
  Vector setting = problem->space.start;
  problem->space.to_x(near, setting);
  if (models.known.all_hold(setting)) return near;
  Random random(0);
  // Each start lies further out than the last. A large problem is slow to search, so it gets few.
  constexpr double widening = 1.2;
  constexpr Index large = 10'000;
  constexpr int few_starts = 3, many_starts = 40;
  const int starts = problem->size() * problem->row_count() > large ? few_starts : many_starts;
  for (int start = 0; start < starts; ++start) {
    Vector z = near;
    const double spread = start == 0 ? 0.0 : portable_pow(widening, start);
    for (double& entry : z) entry += spread * random.uniform(-1, 1);
    if (restore(models, z)) return z;
  }
  return std::nullopt;
}

Vector best_of(const Problem& problem, std::span<const Observation> earlier) {
  Vector z = Vector::Zero(problem.size());
  if (earlier.empty()) return z;
  std::vector<double> losses;
  losses.reserve(earlier.size());
  for (const Observation& one : earlier) losses.push_back(problem.loss_sign * one.reading.loss);
  std::vector<std::size_t> ranked = ascending_order(losses);
  // The very best may be luck or a spike; the median of the best few is not.
  constexpr std::size_t one_in = 25;
  ranked.resize(1 + 2 * (ranked.size() / one_in));
  std::vector<double> values(ranked.size());
  for (Index i = 0; i < z.size(); ++i) {
    std::ranges::transform(ranked, values.begin(),
                           [&](std::size_t k) { return earlier[k].setting[i]; });
    std::ranges::sort(values);
    z[i] = problem.space.to_z(i, values[values.size() / 2]);
  }
  return z.cwiseMax(problem.space.low).cwiseMin(problem.space.high);
}

}  // namespace dither::detail
