// The Moré-Wild problems as C functions, for least_squares.py to load.
#include "tests/bench/more_wild.hpp"

namespace {

const std::vector<dither::test::LeastSquares>& problems() {
  static const auto all = dither::test::more_wild_problems();
  return all;
}

}  // namespace

extern "C" {

std::size_t problem_count() { return problems().size(); }

const char* problem_name(std::size_t k) { return problems().at(k).name.c_str(); }

/// These write their values to `out`, and return how many there are.
Eigen::Index problem_start(std::size_t k, double* out) {
  const Eigen::VectorXd& start = problems().at(k).start;
  Eigen::VectorXd::Map(out, start.size()) = start;
  return start.size();
}

Eigen::Index problem_residuals(std::size_t k, const double* x, double* out) {
  const auto& problem = problems().at(k);
  const Eigen::ArrayXd residuals = problem.residuals(Eigen::ArrayXd::Map(x, problem.start.size()));
  Eigen::ArrayXd::Map(out, residuals.size()) = residuals;
  return residuals.size();
}
}
