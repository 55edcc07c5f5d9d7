// Section 4 of Wang and Spall (2008). Prints, as CSV, the distance from the optimum against the
// iteration for each penalty, as a mean over 100 runs.
#include <array>
#include <dither/dither.hpp>
#include <iostream>

#include "rosen_suzuki.hpp"

namespace {

constexpr int runs = 100;
constexpr int iterations = 4000;
constexpr int every = 20;

Eigen::ArrayXd mean_errors(dither::Penalty penalty, double r) {
  dither::Study study = rosen_suzuki::study();
  dither::Spsa gains(penalty);
  gains.a = 0.1;
  gains.A = 100;
  gains.r = r;
  study.method = gains;
  study.pairs = iterations;
  Eigen::ArrayXd errors = Eigen::ArrayXd::Zero(iterations / every);
  for (int run = 1; run <= runs; ++run) {
    study.seed = run;
    rosen_suzuki::Noisy loss(run);
    dither::Optimiser optimiser(study);
    for (int n = 1; const dither::Pair* pair = optimiser.ask(); ++n) {
      const double plus = loss(pair->plus);
      optimiser.tell(pair->id, plus, loss(pair->minus));
      if (n % every == 0) errors[n / every - 1] += rosen_suzuki::error(optimiser.centre()) / runs;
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
