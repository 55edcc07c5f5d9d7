// settle = "auto" and repeat = "auto" in simulated time, beside the best stated values in
// hindsight. Usage: rig_time [SEEDS [FIRST_SEED]]
#include <fmt/format.h>
#include <nlopt.h>

#include <functional>

#include "tests/bench/in_parallel.hpp"
#include "tests/support/timed_rig.hpp"

namespace dither::test {
namespace {

constexpr double rig_time = 60;
constexpr Eigen::Index parameters = 3;

struct Timing {
  double lags;     ///< The settle is the dead time, and so many time constants.
  double reading;  ///< The time that its samples take.
};

using Read = std::function<double(const Vector&)>;
/// Each returns the gap that it leaves.
using Tuner = double (*)(TimedRig& rig, std::uint64_t seed, const Read& read);

double with_dither(TimedRig& rig, std::uint64_t seed, const Read& read) {
  return rig.tune(rig_time, seed, [&](const Vector& setting) { return Reading(read(setting)); });
}

/// Five settings along each parameter in turn, and then to the vertex of their parabola.
double with_line_scans(TimedRig& rig, std::uint64_t /*seed*/, const Read& read) {
  Vector best = Vector::Zero(parameters);
  for (Eigen::Index i = 0; rig.now < rig_time; i = (i + 1) % parameters) {
    double slope = 0, bend = 0;
    for (const double offset : {-1.0, -0.5, 0.0, 0.5, 1.0}) {
      Vector setting = best;
      setting[i] += offset;
      const double loss = read(setting);
      slope += offset * loss / 2.5, bend += (offset * offset - 0.5) * loss / 0.875;
    }
    best[i] += std::clamp(-slope / (2 * std::max(bend, 1e-9)), -2.0, 2.0);
  }
  return rig.loss(best);
}

/// NLopt's, begun again from its answer whenever its simplex has collapsed.
double with_nelder_mead(TimedRig& rig, std::uint64_t /*seed*/, const Read& read) {
  struct Run {
    TimedRig* rig;
    const Read* read;
    nlopt_opt solver;
  } run{&rig, &read, nlopt_create(NLOPT_LN_NELDERMEAD, parameters)};
  const auto objective = [](unsigned /*size*/, const double* at, double* /*gradient*/, void* data) {
    const Run& own = *static_cast<Run*>(data);
    if (own.rig->now >= rig_time) nlopt_force_stop(own.solver);
    return (*own.read)(Eigen::Map<const Vector>(at, parameters));
  };
  nlopt_set_min_objective(run.solver, objective, &run);
  nlopt_set_initial_step1(run.solver, 1);
  nlopt_set_xtol_abs1(run.solver, 0.01);
  Vector best = Vector::Zero(parameters);
  for (double lowest = 0; rig.now < rig_time;) nlopt_optimize(run.solver, best.data(), &lowest);
  nlopt_destroy(run.solver);
  return rig.loss(best);
}

struct Outcome {
  double error = 0;   ///< The root of the gap, which goes as the distance from the optimum.
  double travel = 0;  ///< In steps.
};

/// Geometric means. With no `timing` it is learnt.
Outcome outcome_of(std::size_t kind, Tuner tuner, std::optional<Timing> timing, std::uint64_t first,
                   std::size_t seeds) {
  const auto runs = in_parallel(seeds, [&](std::size_t k) {
    const Dynamics how = TimedRig::drawn(kind, first + k);
    TimedRig rig(how, parameters, first + k);
    detail::Dwell dwell = dwell_for(rig, {.time_limit = rig_time});
    const Timing stated = timing.value_or(Timing());
    const auto read_as_stated = [&](const Vector& setting) {
      return rig.read(setting, how.dead_time + stated.lags * (how.lag + how.stage_lag),
                      std::max(static_cast<int>(stated.reading / how.period), 1));
    };
    const double gap = timing ? tuner(rig, first + k, read_as_stated)
                              : rig.tune(rig_time, first + k, [&](const Vector& setting) {
                                  return rig.read(setting, dwell);
                                });
    return Outcome{std::sqrt(gap), rig.travel};
  });
  Outcome logs;
  for (const Outcome& run : runs)
    logs = {logs.error + std::log(run.error), logs.travel + std::log(run.travel)};
  return {std::exp(logs.error / static_cast<double>(seeds)),
          std::exp(logs.travel / static_cast<double>(seeds))};
}

/// The best is chosen on other seeds than it is judged on, since the least of many noisy means is
/// too low.
Outcome in_hindsight(std::size_t kind, Tuner tuner, std::uint64_t first, std::size_t seeds) {
  Timing best{};
  double least = HUGE_VAL;
  const Dynamics how = TimedRig::drawn(kind, first);
  for (const double lags : {0, 1, 2, 3, 4, 6}) {
    for (const double reading : {0.05, 0.1, 0.2, 0.4, 0.8, 1.6}) {
      const double error =
          outcome_of(kind, tuner, Timing{lags, reading}, first + seeds, seeds / 2).error;
      if (error < least) least = error, best = {lags, reading};
    }
    if (how.lag + how.stage_lag == 0) break;
  }
  return outcome_of(kind, tuner, best, first, seeds);
}

}  // namespace
}  // namespace dither::test

int main(int argc, char** argv) {
  using namespace dither::test;
  const std::size_t seeds = argc > 1 ? std::stoul(argv[1]) : 200;
  const std::uint64_t first = argc > 2 ? std::stoul(argv[2]) : 120'000;
  fmt::print(
      "| plant | error | over the best in hindsight | over a line scan | over Nelder-Mead | "
      "travel, over the line scan's |\n");
  for (std::size_t kind = 0; kind < TimedRig::kinds.size(); ++kind) {
    const Outcome learnt = outcome_of(kind, with_dither, std::nullopt, first, seeds);
    const Outcome stated = in_hindsight(kind, with_dither, first, seeds);
    const Outcome scan = in_hindsight(kind, with_line_scans, first, seeds);
    const Outcome simplex = in_hindsight(kind, with_nelder_mead, first, seeds);
    fmt::print("| {} | {:.2g} | {:.2f} | {:.2f} | {:.2f} | {:.1f} |\n", TimedRig::kinds[kind],
               learnt.error, learnt.error / stated.error, learnt.error / scan.error,
               learnt.error / simplex.error, learnt.travel / scan.travel);
  }
}
