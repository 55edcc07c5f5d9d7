#include "tests/bench/cma_es.hpp"

#include <cmath>
#include <pagmo/algorithms/cmaes.hpp>
#include <pagmo/population.hpp>

namespace dither::test {
namespace {

/// pagmo scales its first steps by the box, and is not held inside it.
struct Boxed {
  [[nodiscard]] pagmo::vector_double fitness(const pagmo::vector_double& x) const {
    return {read(x.data())};
  }
  [[nodiscard]] std::pair<pagmo::vector_double, pagmo::vector_double> get_bounds() const {
    return {low, high};
  }

  std::function<double(const double*)> read;
  std::vector<double> low, high;
};

}  // namespace

void run_cma_es(const std::function<double(const double*)>& read, const std::vector<double>& start,
                double step, unsigned readings, unsigned seed) {
  Boxed problem{read, start, start};
  for (double& bound : problem.low) bound -= step / 2;
  for (double& bound : problem.high) bound += step / 2;
  const auto size = 4 + static_cast<unsigned>(3 * std::log(start.size()));
  pagmo::population population(problem, size - 1, seed);
  population.push_back(start);
  pagmo::cmaes(readings / size, -1, -1, -1, -1, 1.0, 0, 0, false, false, seed).evolve(population);
}

}  // namespace dither::test
