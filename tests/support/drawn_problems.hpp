#pragma once

#include <array>
#include <numbers>
#include <string_view>

#include "tests/support/field_problem.hpp"

// Problems drawn from a seed: a size, a shape, a kind of noise and a budget. A list of problems can
// be fitted by accident, and a generator's fresh seeds cannot.
namespace dither::test {
namespace drawing {

using detail::Random;
using detail::square;
using Offsets = Eigen::ArrayXd;

/// The loss above its least, by the offsets from the optimum. An offset of 1 costs about 1.
struct Shape {
  std::string_view name;
  double (*excess)(const Offsets& e);
};

inline double count_of(const Offsets& e) { return static_cast<double>(e.size()); }
inline double exponential_wall(const Offsets& e) { return (e.min(200).exp() - 1 - e).sum(); }

// clang-format off
inline constexpr std::array<Shape, 15> every_shape{{
  {"bowl", [](const Offsets& e) { return e.square().sum(); }},
  {"valley", [](const Offsets& e) {
     return square(e[0]) / 5 + (e.tail(e.size() - 1) - e.head(e.size() - 1).square() / 5).square().sum(); }},
  {"lorentzian", [](const Offsets& e) { return 1 / (1 / e.square().sum() + 1 / (4 * count_of(e))); }},
  {"skew", [](const Offsets& e) { return 2 * exponential_wall(e); }},
  {"cliff", [](const Offsets& e) { return exponential_wall(3 * e) / 2; }},
  {"flat", [](const Offsets& e) { return (e.square() * (0.1 + 0.3 * e.square())).sum(); }},
  {"kinks", [](const Offsets& e) { return (2 * e).max(-e / 2).sum(); }},
  {"gaussian", [](const Offsets& e) { return -8 * count_of(e) * std::expm1(-e.square().sum() / (8 * count_of(e))); }},
  {"cone", [](const Offsets& e) { return std::sqrt(count_of(e) * e.square().sum()); }},
  {"hyperbolic", [](const Offsets& e) { return ((0.25 + e.square()).sqrt() - 0.5).sum() * 1.5; }},
  {"rippled", [](const Offsets& e) { return (e.square() + (1 - (3 * e).cos()) / 4).sum(); }},
  {"decades", [](const Offsets& e) { return 2 * std::expm1(std::min(200.0, e.square().sum() / count_of(e))) * count_of(e) / 2; }},
  {"worst-axis", [](const Offsets& e) { return count_of(e) * e.square().maxCoeff(); }},
  {"one-sided", [](const Offsets& e) { return (e.square() * (e > 0).select(3, Offsets::Constant(e.size(), 0.4))).sum(); }},
  {"funnel", [](const Offsets& e) { return count_of(e) * std::log1p(2 * e.square().sum() / count_of(e)); }},
}};
// clang-format on

inline double gamma_deviate(double shape, Random& random) {  // By Marsaglia and Tsang's method.
  if (shape < 1) return gamma_deviate(shape + 1, random) * std::pow(random.uniform(), 1 / shape);
  const double d = shape - 1.0 / 3;
  for (;;) {
    const double x = random.normal();
    const double v = std::pow(1 + x / std::sqrt(9 * d), 3);
    if (v > 0 && std::log(random.uniform()) < x * x / 2 + d - d * v + d * std::log(v)) return d * v;
  }
}

/// Adds to the mean what `error` draws.
template <typename Error>
Meter adding(Error error) {
  return [=](const Loss& mean, const Vector& x, Random& random) mutable {
    return mean(x) + error(random);
  };
}

/// What a kind of noise is made from.
struct Recipe {
  double sd;
  bool is_harsh;
  double best_first;  ///< The first parameter's optimum.
};

struct Noise {
  std::string_view name;
  Meter (*meter)(Recipe recipe);
  bool is_faint = false;  ///< A reading says little, so it gets few parameters and more pairs.
};

// clang-format off
inline constexpr std::array<Noise, 19> every_noise{{
  {"none", [](Recipe) { return meters::normal(0); }},
  {"normal", [](Recipe r) { return meters::normal(r.sd); }},
  {"student", [](Recipe r) { return adding([=](Random& random) {
     const double spread = std::sqrt(gamma_deviate(1.25, random) / 1.25);
     return r.sd * random.normal() / spread; }); }},
  {"glitches", [](Recipe r) { return adding([=](Random& random) {
     const double size = random.uniform() < (r.is_harsh ? 0.2 : 0.02) ? 200 : 1;
     return r.sd * size * random.normal(); }); }},
  {"spikes", [](Recipe r) { return adding([=](Random& random) {
     const double spike = random.uniform() < (r.is_harsh ? 0.05 : 0.01) ? 100 : 0;
     return r.sd * (spike + random.normal()); }); }},
  {"cauchy", [](Recipe r) { return adding([=](Random& random) {
     const double error = std::tan(std::numbers::pi * random.uniform(-0.5, 0.5));
     return r.sd * (r.is_harsh || random.uniform() < 0.2 ? error : 0); }); }},
  {"dropouts", [](Recipe r) -> Meter { return [=](const Loss& mean, const Vector& x, Random& random) {
     return random.uniform() < (r.is_harsh ? 0.1 : 0.02) ? 0 : mean(x) + r.sd / 5 * random.normal(); }; }},
  {"lopsided", [](Recipe r) -> Meter { return [=](const Loss& mean, const Vector& x, Random& random) {
     const double louder = std::exp(std::clamp((x[0] - r.best_first) / (r.is_harsh ? 1 : 3), -2.0, 2.0));
     return mean(x) + r.sd * louder * (gamma_deviate(1, random) - 1); }; }},
  {"quantised", [](Recipe r) -> Meter { return [=](const Loss& mean, const Vector& x, Random& random) {
     return r.sd * std::round(mean(x) / r.sd + 0.4 * random.normal()); }; }},
  {"wandering", [](Recipe r) { return adding([=, level = 0.0](Random& random) mutable {
     level += r.sd / 5 * random.normal();
     return level + r.sd * random.normal(); }); }},
  {"ramp", [](Recipe r) { return adding([=, level = 0.0](Random& random) mutable {
     level += r.sd / (r.is_harsh ? 10 : -100);
     return level + r.sd * random.normal(); }); }},
  {"shared", [](Recipe r) { return adding([=, shared = 0.0, count = 0](Random& random) mutable {
     if (count++ % 2 == 0) shared = random.normal();
     return r.sd * (shared + random.normal() / 10); }); }},
  {"relative", [](Recipe r) { return meters::normal(0, r.sd / 5); }},
  {"gamma", [](Recipe r) -> Meter { return [=](const Loss& mean, const Vector& x, Random& random) {
     const double shape = r.is_harsh ? 0.3 : 1;
     return mean(x) * gamma_deviate(shape, random) / shape; }; }, true},
  {"log-normal", [](Recipe r) { return meters::log_normal(r.is_harsh ? 1.2 : 0.5); }, true},
  {"rare-cost", [](Recipe r) { return meters::rare_cost(100, [=](const Vector& x) {
     return 0.03 * std::exp(std::min(2.5, 0.7 * (x[0] - r.best_first))); }, std::min(r.sd, 0.3)); }, true},
  {"counts", [](Recipe) -> Meter { return meters::poisson; }, true},
  {"successes", [](Recipe) -> Meter { return meters::bernoulli; }, true},
  {"batches", [](Recipe) -> Meter { return [](const Loss& mean, const Vector& x, Random& random) {
     double sum = 0;
     for (int trial = 0; trial < 10; ++trial) sum += meters::bernoulli(mean, x, random);
     return sum / 10; }; }, true},
}};
// clang-format on

inline auto one_of(const auto& choices, Random& random) {
  return *(std::begin(choices) + static_cast<std::ptrdiff_t>(random.below(std::size(choices))));
}

/// Stretches the axes and, half of the time, turns them.
inline Eigen::MatrixXd drawn_axes(Eigen::Index size, Random& random) {
  Eigen::MatrixXd axes = Eigen::MatrixXd::Identity(size, size);
  for (Eigen::Index turns = random.sign() > 0 && size > 1 ? size : 0; turns > 0; --turns) {
    const auto count = static_cast<std::uint64_t>(size);
    const auto i = static_cast<Eigen::Index>(random.below(count));
    const auto j = (i + 1 + static_cast<Eigen::Index>(random.below(count - 1))) % size;
    const double angle = random.uniform(0, std::numbers::pi);
    const Eigen::RowVectorXd row = axes.row(i);
    axes.row(i) = std::cos(angle) * row - std::sin(angle) * axes.row(j);
    axes.row(j) = std::sin(angle) * row + std::cos(angle) * axes.row(j);
  }
  const double spread = one_of(std::array{0.0, 0.8, 0.8, 1.5}, random);
  for (Eigen::Index i = 0; i < size; ++i) axes.row(i) *= std::exp(spread * random.uniform(-1, 0.4));
  return axes;
}

}  // namespace drawing

struct DrawnProblem : FieldProblem {
  std::string_view shape, noise;

  /// It starts at 0, with steps of 1 and bounds of 12 either way.
  explicit DrawnProblem(std::uint64_t seed) {
    using namespace drawing;
    Random random(seed, 0xd7a3);
    const Noise& kind = every_noise[seed % every_noise.size()];
    const Shape form = one_of(every_shape, random);
    const Eigen::Index size =
        kind.is_faint ? one_of(std::array{1, 2, 2, 3, 3, 4, 5, 6, 8, 12}, random)
                      : one_of(std::array{1, 2, 2, 3, 3, 4, 5, 6, 8, 12, 20, 40, 80}, random);
    const auto for_each = one_of(std::array{15, 60, 240}, random) * (kind.is_faint ? 4 : 1);
    const double reach = one_of(std::array{2, 4}, random);
    name = detail::concat("drawn-", seed), shape = form.name, noise = kind.name;
    pairs = static_cast<std::uint64_t>(std::min<Eigen::Index>(6000, (size + 2) * for_each));
    step = 1, bounds = {-12, 12};
    start.resize(static_cast<std::size_t>(size));
    for (Eigen::Index i = 0; i < size; ++i) {
      const double side = random.sign();
      optimum.push_back(side * reach * random.uniform(0.3, 1));
    }

    Eigen::MatrixXd axes = drawn_axes(size, random);
    // A cliff lies just beyond the optimum, where a search that overshoots will meet it.
    if (shape == "cliff" || random.sign() > 0) {
      const Vector at_start = axes * shapes::offset(Vector::Zero(size), optimum).matrix();
      axes = -(at_start.cwiseSign().asDiagonal() * axes).eval();
    }
    const Loss excess = [form, axes, best = optimum](const Vector& x) {
      return form.excess(axes.lazyProduct(shapes::offset(x, best).matrix()));
    };
    const double sd = one_of(std::array{0.02, 0.2, 1.0}, random);
    const bool is_harsh = random.sign() > 0;
    meter = kind.meter({sd, is_harsh, optimum[0]});

    const double fall = excess(Vector::Zero(size));
    const auto peak = [=](double height, double decay) -> Loss {
      return [=](const Vector& x) { return -height * std::exp(-decay * excess(x) / fall); };
    };
    const bool is_chance = noise == "successes" || noise == "batches";
    mean = noise == "counts" ? peak(is_harsh ? 1.5 : 5, 1.5)
           : is_chance       ? peak(0.95, is_harsh ? 0.3 : 1)
                             : [=](const Vector& x) { return 2 + excess(x); };
  }
};

}  // namespace dither::test
