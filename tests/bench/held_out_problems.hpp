#pragma once

#include <algorithm>
#include <vector>

#include "tests/support/field_problem.hpp"

namespace dither::test {

/// Other problems of the kinds in field_problems(). They are for confirming a design, so do not
/// choose a constant by them.
inline std::vector<FieldProblem> held_out_problems() {
  using namespace meters;
  using namespace shapes;
  using detail::square;
  const Loss jam = [](const Vector& x) {
    return std::min(0.5, 0.02 * std::exp((x[1] - x[0]) / 2));
  };
  const Point three{-1, 2, 0.5}, five{1, -2, 0, 1.5, 0.5}, tilt{0.8, 0.6, -0.7};
  const Point phases = drawn(24, 1.8, true), flat = drawn(100, 1.5, false);
  // clang-format off
  return {
    {"jamming", {3, -2, 2}, {0, 0, 1}, 0.5, 3000,
     [=](const Vector& x) { return bowl_at({-0.4, 0.4, 1})(x) + 80 * jam(x); }, rare_cost(80, jam, 0.3)},
    {"pass-rate", Point(2), {-2, 1.5}, 0.6, 1500, peak_at({-2, 1.5}, 2, 0.7), bernoulli},
    {"coin-flips", Point(5), five, 0.8, 10'000,
     [=](const Vector& x) { return -1 / (1 + std::exp(bowl_at(five)(x) / 15 - 0.4)); }, bernoulli},
    {"clicks", Point(3), tilt, 0.4, 1500, peak_at(tilt, 0.9, 2), poisson},
    {"waiting-time", Point(3), three, 0.5, 1500, [=](const Vector& x) { return 0.5 + bowl_at(three)(x); },
     [](const Loss& mean, const Vector& x, Random& random) { return -mean(x) * std::log1p(-random.uniform()); }},
    {"nine-decades", {4, -3}, {0.5, 1}, 0.4, 400,
     [](const Vector& x) { return std::exp(std::min(200.0, 0.7 * bowl_at({0.5, 1})(x))); }, normal(0, 0.05)},
    {"common-draws", Point(2), {1, -0.8}, 0.4, 600, peak_at({1, -0.8}, 1.2, 0.7), bernoulli, 0, {}, false, true},
    {"two-queues", {6, 7}, {2, 2.5}, 1.5, 600,
     [](const Vector& x) { return x[0] + 1 / (x[0] - 1) + x[1] + 2.25 / (x[1] - 1); }, normal(0, 0.05), 0, {{1.001, 30}}},
    {"sixth-power", Point(3, 0.4), Point(3), 2, 300,
     [](const Vector& x) { return x.squaredNorm() + 300 * std::pow(x.squaredNorm(), 3); }, normal(0.005)},
    {"banana-chain", {-1, 0.5, 0}, Point(3, 1), 0.2, 400,
     [](const Vector& x) { return (x.head(2).array() - 1).square().sum() + 50 * (x.tail(2).array() - x.head(2).array().square()).square().sum(); },
     normal(0.01)},
    {"egg-box", Point(5, 0.15), Point(5), 1, 700,
     [](const Vector& x) { return x.squaredNorm() - (5 * x.array()).cos().sum(); }, normal(0.1)},
    {"turned-kinks", Point(3), three, 0.7, 1500,
     [=](const Vector& x) {
       const Eigen::ArrayXd e = offset(x, three);
       return std::abs(e[0] + e[1]) + 2 * std::abs(e[0] - e[2]) + std::max(3 * (e[1] - e[2]), e[2] - e[1]) + std::abs(e[2]);
     }, normal(0.2)},
    {"worst-case", Point(3), tilt, 0.5, 1500,
     [=](const Vector& x) { return std::max(offset(x, tilt).maxCoeff(), -2 * offset(x, tilt).sum()); }, normal(0.05)},
    {"needle", Point(2, 100), {102, 97}, {}, 400,
     [](const Vector& x) { return -1 / (1 + bowl_at({102, 97})(x) / 9); }, normal(0.01), 0, {{-200, 400}}},
    {"tiny-step", Point(4), {1, 2, -1, 0.5}, 0.03, 1500, bowl_at({1, 2, -1, 0.5}), normal(0.3)},
    {"dark-cube", Point(3), {-3, 2.5, 3.5}, 0.5, 800, peak_at({-3, 2.5, 3.5}, 1), normal(0.03), 0, {{-5, 5}}, false, false, true},
    {"decoy", {-4, -4}, {5, 3}, 0.4, 500,
     [](const Vector& x) { return peak_at({5, 3}, 1)(x) + peak_at({-4, -5}, 2, 0.7)(x); }, normal(0.02), 0, {{-8, 8}}, false, false, true},
    {"edge-of-lock", Point(2), {1.5, 0.5}, 0.5, 600, bowl_at({2, 1}),
     breaks_down([](const Vector& x) { return x[0] + x[1] - 2; }, NAN, 0.1)},
    {"penalty-ring", Point(3), tilt, 0.6, 400, bowl_at(tilt),
     breaks_down([](const Vector& x) { return x.norm() - 1.6; }, 1e20, 0.05)},
    {"unsteady-lamp", Point(3), tilt, 0.3, 800, peak_at(tilt, 0.8), flickering(0.5, 0.02)},
    {"loose-gears", Point(2), {-1, 0.7}, 0.5, 600, bowl_at({-1, 0.7}), with_backlash(0.15, 0.05)},
    {"phased-array-24", Point(24), phases, 0.4, 1000, phased_array(phases), normal(0.01), 0, {}, true},
    {"mirror-10x10", Point(100), flat, 0.4, 3000, mirror(flat, 0.18, {1, 10}), normal(0.3)},
  };
  // clang-format on
}

}  // namespace dither::test
