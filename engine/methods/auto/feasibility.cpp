#include <algorithm>

#include "engine/methods/auto/auto.hpp"
#include "engine/methods/auto/steps/quadratic_program.hpp"
#include "engine/numerics/random.hpp"
#include "engine/problem/constraints.hpp"

namespace dither::detail {
namespace {

/// Newton's steps of least length, which find their way into a narrow wedge where projections
/// zigzag.
void approach(const Problem& problem, KnownConstraints& known, Vector& z) {
  constexpr int most_steps = 40;
  const Space& space = problem.space;
  QuadraticProgram program(z.size(), problem.row_count());
  program.factor.setIdentity();
  Vector setting;
  for (int step = 0; step < most_steps; ++step) {
    z = z.cwiseMax(space.low).cwiseMin(space.high);
    space.to_x(z, setting);
    if (known.all_hold(setting)) return;
    for (Index j = 0; j < problem.row_count(); ++j) {
      if (problem.row(j).measured()) continue;
      program.equality[j] = problem.row(j).equality;
      program.values[j] = known.value(problem.row(j), setting);
      program.normals.col(j) = known.gradient_in_steps(problem.row(j), setting);
    }
    if (!program.solve(SmallVector::Zero(z.size()), space.low - z, space.high - z)) return;
    z += program.step;
  }
}

/// The very best may be luck or a spike; the median of the best few is not.
Vector best_of(const Problem& problem, std::span<const Observation> earlier) {
  constexpr std::size_t one_in = 25;
  Vector z = Vector::Zero(problem.size());
  if (earlier.empty()) return z;
  std::vector<double> losses;
  losses.reserve(earlier.size());
  for (const Observation& one : earlier)
    losses.push_back(std::isnan(one.reading.loss) ? infinity
                                                  : problem.loss_sign * one.reading.loss);
  std::vector<std::size_t> ranked = ascending_order(losses);
  ranked.resize(1 + 2 * (ranked.size() / one_in));
  std::vector<double> values(ranked.size());
  for (Index i = 0; i < z.size(); ++i) {
    std::ranges::transform(ranked, values.begin(),
                           [&](std::size_t k) { return earlier[k].setting[i]; });
    z[i] = problem.space.to_z(i, quantile(values, 0.5));
  }
  return z.cwiseMax(problem.space.low).cwiseMin(problem.space.high);
}

}  // namespace

std::optional<Vector> feasible_start(const SharedProblem& problem,
                                     std::span<const Observation> earlier) {
  Vector near = best_of(*problem, earlier);
  if (problem->rows.empty()) return near;
  KnownConstraints known(problem);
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
    if (Vector nearest = z; z.size() <= most_dense) {
      approach(*problem, known, nearest);
      if (known.project(nearest)) return nearest;
    }
    if (known.project(z)) return z;
  }
  return std::nullopt;
}

}  // namespace dither::detail
