// Section 4 of Wang and Spall (2008). Prints, as CSV, the distance from the optimum against the
// iteration for each penalty, as a mean over 100 runs.
#include <array>
#include <dither/dither.hpp>
#include <iostream>
#include <random>

namespace {

constexpr int runs = 100;
constexpr int iterations = 4000;
constexpr int every = 20;

double loss(const dither::Vector& x) {
  return x.squaredNorm() + x[2] * x[2] - 5 * x[0] - 5 * x[1] - 21 * x[2] + 7 * x[3];
}

Eigen::ArrayXd mean_errors(dither::Penalty penalty, double r) {
  dither::Study study({{"x1", 0.0}, {"x2", 0.0}, {"x3", 0.0}, {"x4", 0.0}},
                      {"2*x1^2 + x2^2 + x3^2 + 2*x1 - x2 - x4 <= 5",
                       "x1^2 + x2^2 + x3^2 + x4^2 + x1 - x2 + x3 - x4 <= 8",
                       "x1^2 + 2*x2^2 + x3^2 + 2*x4^2 - x1 - x4 <= 10"});
  dither::Spsa gains(penalty);
  gains.a = 0.1;
  gains.A = 100;
  gains.r = r;
  study.method = gains;
  study.pairs = iterations;
  const Eigen::Vector4d optimum(0, 1, 2, -1);
  Eigen::ArrayXd errors = Eigen::ArrayXd::Zero(iterations / every);
  for (int run = 1; run <= runs; ++run) {
    study.seed = run;
    std::mt19937 random(run);
    std::normal_distribution noise(0.0, 4.0);
    dither::Optimiser optimiser(study);
    for (int n = 1; const dither::Pair* pair = optimiser.ask(); ++n) {
      const double plus = loss(pair->plus) + noise(random);
      optimiser.tell(pair->id, plus, loss(pair->minus) + noise(random));
      if (n % every == 0) errors[n / every - 1] += (optimiser.centre() - optimum).norm() / runs;
    }
  }
  return errors;
}

}  // namespace

int main() {
  using dither::Penalty;
  const std::array curves{mean_errors(Penalty::quadratic, 10),
                          mean_errors(Penalty::augmented_lagrangian, 10),
                          mean_errors(Penalty::absolute, 3.01), mean_errors(Penalty::absolute, 10)};
  std::cout << "iteration,quadratic,augmented Lagrangian,absolute (r = 3.01),absolute (r = 10)\n";
  for (int row = 0; row < iterations / every; ++row) {
    std::cout << (row + 1) * every;
    for (const Eigen::ArrayXd& curve : curves) std::cout << ',' << curve[row];
    std::cout << '\n';
  }
}
