#include <dither/dither.hpp>
#include <random>

#include "engine/numerics/random.hpp"
#include "engine/text/text.hpp"
#include "tests/bench/ratio.hpp"

namespace dither::bench {
namespace {

using benchmark::State;
using detail::concat;

/// As cheap as a measurement can be, so that the optimiser is all that is timed.
double first_entry(const double* x) { return x[0] * x[0]; }

Study sized_study(std::int64_t size, bool use_auto, std::int64_t constraints = 0) {
  Study study;
  for (std::int64_t i = 0; i < size; ++i) study.parameters.emplace_back(concat("x", i), 1.0);
  for (std::int64_t j = 0; j < constraints; ++j)
    study.constraints.emplace_back(
        concat("x", j % size, " >= ", 0.5 - 1e-3 * static_cast<double>(j)));
  study.pairs = std::uint64_t{1} << 60;
  Spsa gains;
  gains.a = 0.1 / static_cast<double>(size);
  gains.A = 100;
  gains.r = 1;
  if (!use_auto) study.method = gains;
  return study;
}

void ask_and_tell(Optimiser& optimiser, std::int64_t pairs) {
  for (; pairs > 0; --pairs) {
    const Pair* pair = optimiser.ask();
    optimiser.tell(pair->id, first_entry(pair->plus.data()), first_entry(pair->minus.data()));
  }
}

struct Textbook {
  explicit Textbook(std::size_t size) : theta(size, 1.0), delta(size), plus(size), minus(size) {}

  void iterate() {
    const double a = 0.1 / std::pow(++n + 100, 0.602);
    const double c = 1 / std::pow(n, 0.101);
    for (std::size_t i = 0; i < theta.size(); ++i) {
      delta[i] = 2.0 * static_cast<double>(random() & 1) - 1;
      plus[i] = theta[i] + c * delta[i];
      minus[i] = theta[i] - c * delta[i];
    }
    benchmark::ClobberMemory();
    const double slope = (first_entry(plus.data()) - first_entry(minus.data())) / (2 * c);
    for (std::size_t i = 0; i < theta.size(); ++i) theta[i] -= a * slope * delta[i];
  }

  std::vector<double> theta, delta, plus, minus;
  std::mt19937 random{1};
  double n = 0;
};

#ifdef __x86_64__
[[gnu::target_clones("avx512f", "avx2", "default")]]
#endif
void touch(double* __restrict theta, double* __restrict plus, double* __restrict minus,
           std::int64_t size) {
  for (std::int64_t i = 0; i < size; ++i) {
    plus[i] = theta[i] + 1;
    minus[i] = theta[i] - 1;
  }
  benchmark::ClobberMemory();
  for (std::int64_t i = 0; i < size; ++i) theta[i] += 1e-9;
}

void spsa_beside(State& state, const std::function<void(std::int64_t)>& other) {
  const std::int64_t pairs = std::max<std::int64_t>(200'000 / state.range(), 8);
  Optimiser optimiser(sized_study(state.range(), false));
  compare(
      state, static_cast<double>(pairs), [&] { ask_and_tell(optimiser, pairs); },
      [&] { other(pairs); });
}

void spsa_beside_textbook(State& state) {
  Textbook textbook(static_cast<std::size_t>(state.range()));
  spsa_beside(state, [&](std::int64_t pairs) {
    while (pairs-- > 0) textbook.iterate();
  });
}
BENCHMARK(spsa_beside_textbook)->Arg(4)->Arg(100)->Arg(10'000);

void spsa_beside_bare_loop(State& state) {
  Eigen::MatrixXd vectors = Eigen::MatrixXd::Zero(state.range(), 3);
  spsa_beside(state, [&](std::int64_t pairs) {
    while (pairs-- > 0) touch(&vectors(0, 0), &vectors(0, 1), &vectors(0, 2), state.range());
  });
}
BENCHMARK(spsa_beside_bare_loop)->Arg(10'000)->Arg(1'000'000);

/// A whole run on a noisy bowl, so that auto has something to fit. `times` gets each pair's.
void run_bowl(Study study, std::uint64_t pairs, std::vector<double>* times = nullptr) {
  study.pairs = pairs;
  Optimiser optimiser(study);
  detail::Random random(1);
  while (const Pair* pair = optimiser.ask()) {
    const double plus = pair->plus.squaredNorm() + random.uniform(-1, 1);
    const double minus = pair->minus.squaredNorm() + random.uniform(-1, 1);
    const auto tell = [&] { optimiser.tell(pair->id, plus, minus); };
    times != nullptr ? times->push_back(nanoseconds_of(tell)) : tell();
  }
  if (optimiser.pairs() != pairs) throw std::logic_error("the run ended early");
}

void auto_beside_spsa(State& state) {
  constexpr std::uint64_t pairs = 20'000;
  const auto run_of = [&](bool use_auto) {
    return [=, study = sized_study(state.range(), use_auto)]() mutable {
      study.pairs = pairs;
      Optimiser optimiser(study);
      detail::Random random(1);
      while (const Pair* pair = optimiser.ask()) {
        optimiser.tell(pair->id, first_entry(pair->plus.data()) + random.uniform(),
                       first_entry(pair->minus.data()) + random.uniform());
      }
      if (optimiser.pairs() != pairs) throw std::logic_error("the run ended early");
    };
  };
  compare(state, pairs, run_of(true), run_of(false));
}
BENCHMARK(auto_beside_spsa)->Arg(10'000)->Iterations(5);

void latency(State& state) {
  std::vector<double> times;
  for ([[maybe_unused]] const auto turn : state)
    run_bowl(sized_study(state.range(1), state.range(0) == 1, 2), 20'000, &times);
  state.counters["median_ns"] = quantile(times, 0.5);
  state.counters["p99_ns"] = quantile(times, 0.99);
  state.counters["worst_ns"] = quantile(times, 1);
}
BENCHMARK(latency)
    ->ArgsProduct({{0, 1}, {4, 64, 1000}})
    ->ArgNames({"auto", "parameters"})
    ->Iterations(1);

/// Compares a run with one that has a tenth as much of one thing.
void ten_times(State& state, std::array<std::int64_t, 3> sizes, std::size_t grown) {
  const auto run_of = [&state](const std::array<std::int64_t, 3>& size) {
    return [study = sized_study(size[1], state.range() == 1, size[2]), size] {
      run_bowl(study, size[0]);
    };
  };
  const auto small = run_of(sizes);
  sizes[grown] *= 10;
  compare(state, 1, run_of(sizes), small);
  state.counters.erase("ratio_p99");
}
BENCHMARK_CAPTURE(ten_times, pairs, {100'000, 4, 2}, 0)
    ->DenseRange(0, 1)
    ->ArgName("auto")
    ->Iterations(3);
BENCHMARK_CAPTURE(ten_times, parameters, {2000, 1000, 2}, 1)
    ->DenseRange(0, 1)
    ->ArgName("auto")
    ->Iterations(3);
BENCHMARK_CAPTURE(ten_times, constraints, {2000, 10, 100}, 2)
    ->DenseRange(0, 1)
    ->ArgName("auto")
    ->Iterations(3);

}  // namespace
}  // namespace dither::bench
