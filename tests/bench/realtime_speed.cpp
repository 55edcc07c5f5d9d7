#include <ctime>
#include <dither/dither.hpp>

#include "engine/numerics/random.hpp"
#include "engine/text/text.hpp"
#include "tests/bench/ratio.hpp"

namespace dither::bench {
namespace {

using detail::concat;

enum Mode : std::uint8_t { plain, limited, tracking, skipping };

double cpu_nanoseconds_of(const auto& work) {
  const auto now = [] {
    timespec time{};
    ::clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return 1e9 * static_cast<double>(time.tv_sec) + static_cast<double>(time.tv_nsec);
  };
  const double began = now();
  work();
  return now() - began;
}

/// A chain of multiply-adds, each of which waits for the last.
void calibration_loop() {
  double x = 1;
  benchmark::DoNotOptimize(x);
  for (int k = 0; k < 50'000; ++k) x = x * 0.999 + 0.001;
  benchmark::DoNotOptimize(x);
}

Study realtime_study(std::int64_t size, std::int64_t mode) {
  Study study;
  std::string ball = "0";
  for (std::int64_t i = 0; i < size; ++i) {
    study.parameters.emplace_back(concat("x", i), 0.0, 1.0, -5.0, 5.0);
    ball += concat(" + x", i, "^2");
  }
  study.pairs = 4000;
  study.realtime = true;
  study.track = mode == tracking;
  if (mode != limited) return study;
  study.constraints = {concat(ball, " <= ", size, " / 2"), Constraint::measured("first", {}, 0.3),
                       Constraint::measured("last", {}, 0.3)};
  study.constraints[0].hard = true;
  return study;
}

/// Lowers each entry of `times` to that of the same pair in this run.
void time_run(const Study& study, std::int64_t mode, std::vector<double>& times) {
  Optimiser run(study);
  detail::Random random(1);
  const auto read = [&](const Vector& x) {
    const Eigen::ArrayXd error = x.array() - 1;
    Reading reading(error.square().sum() + detail::square(error.sum()) / 4 + random.normal());
    if (mode == limited)
      reading.measured = {x[0] + 0.1 * random.normal(), x[x.size() - 1] + 0.1 * random.normal()};
    return reading;
  };
  for (const Pair* pair = run.ask(); pair != nullptr;) {
    const Reading plus = read(pair->plus);
    const Reading minus = read(pair->minus);
    const bool fails = mode == skipping && std::max(pair->plus[0], pair->minus[0]) > 0.9;
    double& time = times[pair->id - 1];
    time = std::min(time, cpu_nanoseconds_of([&] {
                      fails ? run.skip(pair->id) : run.tell(pair->id, plus, minus);
                      pair = run.ask();
                    }));
  }
}

/// The work of a call is the same in every run, so the least of its times leaves out interruptions.
void realtime_beside_calibration(benchmark::State& state) {
  const Study study = realtime_study(state.range(0), state.range(1));
  std::vector<double> times(study.pairs.value_or(0), detail::infinity);
  double calibration = detail::infinity;
  for ([[maybe_unused]] const auto turn : state) {
    time_run(study, state.range(1), times);
    calibration = std::min(calibration, cpu_nanoseconds_of(calibration_loop));
  }
  state.counters["median_ns"] = quantile(times, 0.5);
  state.counters["worst_ns"] = quantile(times, 1);
  state.counters["beside_ns"] = calibration;
  state.counters["ratio"] = quantile(times, 1) / calibration;
}
BENCHMARK(realtime_beside_calibration)
    ->ArgsProduct({{4, 6, 7, 12, 16, 64}, {plain, limited, tracking, skipping}})
    ->ArgNames({"parameters", "mode"})
    ->Iterations(5);

}  // namespace
}  // namespace dither::bench
