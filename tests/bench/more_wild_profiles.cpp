// Data profiles on the Moré-Wild problems with noise, beside NLopt's BOBYQA and pagmo's CMA-ES.
// Usage: more_wild [SEEDS [each]]
#include <fmt/format.h>
#include <nlopt.h>

#include <array>
#include <dither/dither.hpp>
#include <map>

#include "engine/numerics/random.hpp"
#include "tests/bench/cma_es.hpp"
#include "tests/bench/in_parallel.hpp"
#include "tests/bench/more_wild.hpp"

namespace dither::test {
namespace {

/// In readings for each parameter and one more: Moré and Wild's simplex gradients.
constexpr std::array budgets{25, 50, 100};
constexpr std::array tolerances{1e-1, 1e-3, 1e-5};
constexpr double noise = 0.01;

/// The true loss of a solver's answer at each budget.
using Losses = std::array<double, budgets.size()>;

/// One run's readings. The noise is added to each residual, or multiplies it.
struct Trial {
  const LeastSquares* problem = nullptr;
  bool relative = false;
  std::uint64_t seed = 0;
  detail::Random random{0};
  std::int64_t readings = 0;
  double lowest = detail::infinity;
  Vector luckiest{};
  Losses luckiest_losses{};

  [[nodiscard]] std::int64_t budget(std::size_t k) const {
    return budgets[k] * (problem->start.size() + 1);
  }
  [[nodiscard]] double step() const {
    return std::max(problem->start.cwiseAbs().maxCoeff(), 1.0) / 10;
  }

  double read(const Vector& x) {
    Eigen::ArrayXd r = problem->residuals(x);
    for (double& entry : r) entry += noise * random.normal() * (relative ? entry : 1);
    const double reading = r.square().sum();
    if (reading < lowest) std::tie(lowest, luckiest) = std::pair(reading, x);
    ++readings;
    for (std::size_t k = 0; k < budgets.size() && reading == lowest; ++k) {
      if (readings <= budget(k)) luckiest_losses[k] = problem->loss(luckiest);
    }
    return reading;
  }
};

Losses with_dither(Trial trial) {
  Study study;
  for (const double start : trial.problem->start) {
    study.parameters.emplace_back(fmt::format("x{}", study.parameters.size()), start, trial.step());
  }
  study.pairs = trial.budget(budgets.size() - 1) / 2;
  study.seed = trial.seed;
  Optimiser optimiser(study);
  Losses losses{};
  for (std::size_t k = 0; k < budgets.size(); ++k) {
    while (trial.readings + 2 <= trial.budget(k) && optimiser.ready()) {
      const Pair pair = *optimiser.ask();
      for (const Side side : {Side::plus, Side::minus}) {
        const double reading = trial.read(pair[side]);
        std::isfinite(reading) ? optimiser.tell(pair.id, side, reading)
                               : optimiser.skip(pair.id, side);
      }
    }
    const Vector answer = optimiser.result().estimate;
    losses[k] = answer.size() > 0 ? trial.problem->loss(answer) : detail::infinity;
  }
  return losses;
}

double finite_reading(Trial& trial, const double* x) {
  const double reading = trial.read(Eigen::Map<const Vector>(x, trial.problem->start.size()));
  return reading < 1e100 ? reading : 1e100;
}

/// Its answer is the setting with the lowest reading.
Losses with_bobyqa(Trial trial) {
  Vector x = trial.problem->start;
  nlopt_opt solver = nlopt_create(NLOPT_LN_BOBYQA, static_cast<unsigned>(x.size()));
  const auto objective = [](unsigned /*size*/, const double* at, double* /*gradient*/, void* data) {
    return finite_reading(*static_cast<Trial*>(data), at);
  };
  nlopt_set_min_objective(solver, objective, &trial);
  nlopt_set_initial_step1(solver, trial.step());
  nlopt_set_maxeval(solver, static_cast<int>(trial.budget(budgets.size() - 1)));
  double lowest = 0;
  nlopt_optimize(solver, x.data(), &lowest);
  nlopt_destroy(solver);
  return trial.luckiest_losses;
}

/// Its answer, too, is the setting with the lowest reading.
Losses with_cma_es(Trial trial) {
  const Vector& start = trial.problem->start;
  run_cma_es([&](const double* x) { return finite_reading(trial, x); },
             {start.begin(), start.end()}, trial.step(),
             static_cast<unsigned>(trial.budget(budgets.size() - 1)),
             static_cast<unsigned>(trial.seed));
  return trial.luckiest_losses;
}

constexpr std::array solvers{with_dither, with_bobyqa, with_cma_es};
constexpr std::array solver_names{"auto", "BOBYQA", "CMA-ES"};
using Outcome = std::array<Losses, solvers.size()>;

/// A run solves its problem once it has made all but `tolerance` of the best fall that any made.
void print_profiles(const std::vector<Trial>& trials, const std::vector<Outcome>& outcomes,
                    bool relative) {
  std::map<const LeastSquares*, double> best;
  for (std::size_t t = 0; t < trials.size(); ++t) {
    double& lowest = best.try_emplace(trials[t].problem, detail::infinity).first->second;
    for (const Losses& losses : outcomes[t]) {
      if (trials[t].relative == relative) lowest = std::min(lowest, std::ranges::min(losses));
    }
  }
  for (std::size_t s = 0; s < solvers.size(); ++s) {
    const auto count = [&](std::size_t k, double tolerance) {
      int within = 0;
      for (std::size_t t = 0; t < trials.size(); ++t) {
        const LeastSquares& problem = *trials[t].problem;
        const double allowed = std::lerp(best[&problem], problem.loss(problem.start), tolerance);
        within += trials[t].relative == relative && outcomes[t][s][k] <= allowed ? 1 : 0;
      }
      return within;
    };
    const int runs = static_cast<int>(trials.size() / 2);
    fmt::print("| {} | {} |", relative ? "multiplicative" : "additive", solver_names[s]);
    for (const double tolerance : tolerances) {
      for (std::size_t k = 0; k < budgets.size(); ++k) {
        fmt::print(" {:.0f}", 100.0 * count(k, tolerance) / runs);
      }
      fmt::print(" |");
    }
    fmt::print(" {} of {} |\n", runs - count(budgets.size() - 1, 1), runs);
  }
}

}  // namespace
}  // namespace dither::test

int main(int argc, char** argv) {
  using namespace dither::test;
  const std::vector<LeastSquares> problems = more_wild_problems();
  const std::uint64_t seeds = argc > 1 ? std::stoul(argv[1]) : 5;
  std::vector<Trial> trials;
  for (const LeastSquares& problem : problems) {
    for (std::uint64_t run = 0; run < 2 * seeds; ++run) {
      trials.push_back(
          {&problem, run % 2 == 1, 1 + run / 2, dither::detail::Random(run, trials.size())});
    }
  }
  const auto outcomes = in_parallel(trials.size(), [&](std::size_t t) {
    return Outcome{solvers[0](trials[t]), solvers[1](trials[t]), solvers[2](trials[t])};
  });
  for (std::size_t t = 0; t < trials.size() && argc > 2; ++t) {
    const LeastSquares& problem = *trials[t].problem;
    fmt::print("{:24}{:>10.3g}", problem.name + (trials[t].relative ? " *" : " +"),
               problem.loss(problem.start));
    for (const Losses& losses : outcomes[t]) fmt::print("{:>10.3g}", losses.back());
    fmt::print("\n");
  }
  fmt::print("| noise | solver | to 0.1 | to 0.001 | to 0.00001 | worse than the start |\n");
  for (const bool relative : {false, true}) print_profiles(trials, outcomes, relative);
}
