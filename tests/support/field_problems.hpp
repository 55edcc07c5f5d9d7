#pragma once

#include <algorithm>
#include <vector>

#include "tests/support/field_problem.hpp"

namespace dither::test {

/// Each breaks one assumption of a smooth bowl with Gaussian noise. `auto` was developed on these.
inline std::vector<FieldProblem> field_problems() {
  using namespace meters;
  using namespace shapes;
  using detail::square;
  const Loss outage = [](const Vector& x) { return std::min(0.5, std::exp(x[0] - 1) / 100); };
  const Point game{1.5, -1, 2, 0.5, -2, 1}, four{2, -1, 1, 3}, beam{1, -1, 0.5, 0.5};
  const Point phases = drawn(36, 2, true), flat = drawn(144, 2, false);
  // clang-format off
  return {
    {"rare-cost", {-1, 2}, {1, 0}, 0.5, 4000,
     [=](const Vector& x) { return bowl_at({2, 0})(x) + 200 * outage(x); },
     rare_cost(200, outage, 0.5), 0.016},
    {"yield", Point(3), {1.5, -1, 1}, 0.5, 3000, peak_at({1.5, -1, 1}, std::sqrt(10), 0.98), bernoulli, 0.0058},
    {"win-or-lose", Point(6), game, 1, 20'000,
     [=](const Vector& x) { return std::tanh(bowl_at(game)(x) / 100) / 2 - 0.5; }, bernoulli, 0.06},
    {"few-photons", Point(2), {1.2, -1}, 0.5, 2000, peak_at({1.2, -1}, 1, 0.2), poisson, 0.011},
    {"lognormal", Point(4), four, 0.5, 2000,
     [=](const Vector& x) { return 1 + (offset(x, four).square() * Eigen::Array4d(1, 2, 0.5, 0.3)).sum(); },
     log_normal(1), 0.0026},
    {"six-decades", {-4, 5, 3}, Point(3, 1), 0.5, 500,
     [](const Vector& x) { return cosh_sum(3 * x.array() - 3) - 2; }, normal(0, 0.1), 8.2e-10},
    {"shared-seed", Point(3, 1), Point(3), 0.3, 500, peak_at(Point(3), 1, 0.85), bernoulli, 0.0044, {}, false, true},
    {"pole-at-bound", {5}, {std::cbrt(10)}, 1, 500,
     [](const Vector& x) { return square(x[0]) / 10 + 2 / x[0]; }, normal(0, 0.1), 0.00049, {{0.001, 100}}},
    {"steep-walls", Point(2, 0.3), Point(2), 1, 200,
     [](const Vector& x) { return cosh_sum(10 * x); }, normal(0.01), 1.3e-5},
    {"flat-valley", Point(4, 0.5), Point(4, 1), 0.1, 300,
     [](const Vector& x) { return square(x[0] - 1) + 100 * (x.tail(3).array() - x.head(3).array().cube()).square().sum(); },
     normal(0.003), 1.2e-5},
    {"wide-step", Point(8, 0.2), Point(8), 0.6, 1000,
     [](const Vector& x) {
       double sum = 0;
       for (int i = 0; i < 8; ++i) sum -= std::cos(3 * x[i]) * std::cos(3 * x[(i + 7) % 8] + x[(i + 6) % 8]);
       return sum;
     }, normal(0.1), 0.00042, {}, true},
    {"kinks", Point(4), four, 1, 2000,
     [=](const Vector& x) { return offset(x, four).max(-4 * offset(x, four)).sum(); }, normal(0.5), 0.0027},
    {"worst-of-three", Point(2, 2), Point(2, 1), 0.5, 2000,
     [](const Vector& x) {
       return std::max({std::pow(x[0], 4) + square(x[1]), bowl_at({2, 2})(x), 2 * std::exp(std::min(x[1] - x[0], 200.0))});
     }, normal(0.1), 0.00026},
    {"narrow-peak", Point(3, 50), {51.5, 48.5, 51}, {}, 500, peak_at({51.5, 48.5, 51}, 2), normal(0.01), 0.0003, {{0, 100}}},
    {"timid-step", Point(3), {2, -1, 1}, 0.02, 1000, bowl_at({2, -1, 1}), normal(0.5), 0.078, {{-5, 5}}},
    {"dark-start", Point(2), {5.5, -4}, 0.5, 500, peak_at({5.5, -4}, 1), normal(0.02), 0.001, {{-10, 10}}, false, false, true},
    {"side-lobes", {4.4, 0.3}, Point(2), 0.5, 500, lobes_at(Point(2)), normal(0.005), 3.5e-5, {{-10, 10}}, false, false, true},
    {"loses-lock", Point(3), {2, 1, -1}, 0.5, 1000, bowl_at({2, 1, -1}),
     breaks_down([](const Vector& x) { return x[0] + x[1] - 3.5; }, NAN, 0.3), 0.00068},
    {"penalty-value", Point(2), {2, 1}, 0.5, 300, bowl_at({2, 1}),
     breaks_down([](const Vector& x) { return x[0] - 2.5; }, 1e10, 0.1), 3.7e-5},
    {"flicker", Point(4), beam, 0.4, 1000, peak_at(beam, 1), flickering(0.3, 0.01), 9.8e-5},
    {"backlash", Point(4), beam, 0.4, 1000, peak_at(beam, 1), with_backlash(0.1, 0.01), 9.2e-5},
    {"phased-array-36", Point(36), phases, 0.3, 1500, phased_array(phases), normal(0.005), 0.0025, {}, true},
    {"mirror-144", Point(144), flat, 0.3, 4000, mirror(flat, 0.4, {1}), normal(0.5), 0.001},
  };
  // clang-format on
}

inline FieldProblem field_problem(const std::string& name) {
  const std::vector<FieldProblem> all = field_problems();
  return *std::ranges::find(all, name, &FieldProblem::name);
}

}  // namespace dither::test
