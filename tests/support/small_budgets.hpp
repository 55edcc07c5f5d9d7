#pragma once

#include <map>
#include <memory>

#include "tests/support/drawn_tasks.hpp"

// Tasks of 30 to 200 readings, in a box and with no step. Each is drawn from a seed.
namespace dither::test {

struct ShortTask {
  Study study;
  Loss regret;  ///< The mean loss, less the best.
  Meter meter;

  [[nodiscard]] Vector start() const {
    return Vector::NullaryExpr(std::ssize(study.parameters), [&](Eigen::Index i) {
      return study.parameters[static_cast<std::size_t>(i)].start;
    });
  }

  /// Tells all pairs that are out before it asks for more, as with a plate.
  [[nodiscard]] Result run(std::uint64_t seed) const {
    Study seeded = study;
    seeded.seed = seed;
    Optimiser optimiser(seeded);
    detail::Random random(~seed);
    const Meter fresh = meter;
    for (std::vector<Pair> out; !optimiser.done(); out.clear()) {
      while (const Pair* asked = optimiser.ask()) out.push_back(*asked);
      for (const Pair& pair : out) {
        for (const Side side : {Side::plus, Side::minus}) {
          const double reading = fresh(regret, pair[side], random);
          std::isfinite(reading) ? optimiser.tell(pair.id, side, reading)
                                 : optimiser.skip(pair.id, side);
        }
      }
    }
    return optimiser.result();
  }

  /// The share of the start's regret that is left at the answer.
  [[nodiscard]] double gap(const Result& result) const {
    return std::clamp(regret(result.estimate) / regret(start()), 1e-6, 10.0);
  }
};

namespace drawing {

inline Vector uniform_vector(Eigen::Index size, double low, double high, Random& random) {
  return Vector::NullaryExpr(size, [&] { return random.uniform(low, high); });
}

inline ShortTask in_unit_box(const Vector& start, int readings, bool is_global = false) {
  ShortTask task;
  for (const double first : start) {
    task.study.parameters.emplace_back(detail::concat("x", task.study.parameters.size()),
                                       std::clamp(first, 0.0, 1.0), std::nullopt, 0, 1);
  }
  task.study.pairs = readings / 2;
  task.study.search = is_global ? SearchScope::global : SearchScope::local;
  return task;
}

/// Some 8 to 20 readings for each parameter.
inline int readings_for(Eigen::Index size, Random& random) {
  return std::min(200, static_cast<int>(size + 1) * one_of(std::array{8, 12, 20}, random));
}

/// A start from which `squares` is 1 at a distance of about a third of the box.
struct Basin {
  Vector start;
  Loss squares;
  Vector best;
  Eigen::MatrixXd axes;

  Basin(Eigen::Index size, Random& random)
      : best(uniform_vector(size, 0.25, 0.75, random)), axes(drawn_axes(size, random)) {
    start = best + Vector::NullaryExpr(size, [&] {
                     return random.sign();
                   }).cwiseProduct(uniform_vector(size, 0.08, 0.25, random));
    axes /= (axes * (start - best)).norm();
    squares = [axes = axes, best = best](const Vector& x) {
      return (axes * (x - best)).squaredNorm();
    };
  }
};

/// A signal on a dark background: a Gaussian, a Lorentzian or something between.
inline ShortTask resonance(Random& random) {
  const Eigen::Index size = one_of(std::array{2, 3, 4, 6, 9, 12}, random);
  const Basin basin(size, random);
  const double tails = one_of(std::array{1.0, 2.0, 1000.0}, random);
  const double depth = random.uniform(0.5, 3);
  ShortTask task = in_unit_box(basin.start, readings_for(size, random));
  task.regret = [=](const Vector& x) {
    return 1 - std::pow(1 + depth * basin.squares(x) / tails, -tails);
  };
  const double sd = one_of(std::array{0.003, 0.01, 0.03}, random);
  const double flicker = one_of(std::array{0.0, 0.03}, random);
  task.meter = [=](const Loss& regret, const Vector& x, Random& noise) {
    const double signal = (regret(x) - 1) * (1 + flicker * noise.normal());
    return signal + sd * noise.normal();
  };
  return task;
}

/// One of the drawn problems' shapes.
inline ShortTask shaped(Random& random) {
  const Eigen::Index size = one_of(std::array{1, 2, 3, 4, 5, 6, 8}, random);
  const Basin basin(size, random);
  const Shape form = one_of(every_shape, random);
  const double reach = random.uniform(1, 2.5) * std::sqrt(size);
  ShortTask task = in_unit_box(basin.start, readings_for(size, random));
  task.regret = [=](const Vector& x) { return form.excess(reach * basin.axes * (x - basin.best)); };
  task.meter =
      meters::normal(task.regret(task.start()) * one_of(std::array{0.002, 0.02, 0.1}, random));
  return task;
}

/// The squared misses of a few outputs that bend, each of which is noisy.
inline ShortTask matching(Random& random) {
  const Eigen::Index size = one_of(std::array{3, 4, 5, 6, 8}, random);
  const Eigen::Index outputs = size + one_of(std::array{-1, 0, 3}, random);
  const Basin basin(size, random);
  const Eigen::MatrixXd plain = normal_matrix(outputs, size, random) * basin.axes;
  const Eigen::MatrixXd bend = normal_matrix(outputs, size, random) * 1.5;
  const auto misses = [=](const Vector& x) -> Offsets {
    return (plain * (x - basin.best)).array() * (bend * (x - basin.best)).array().exp();
  };
  ShortTask task = in_unit_box(basin.start, readings_for(size, random));
  task.regret = [=](const Vector& x) { return misses(x).square().sum(); };
  const double sd = std::sqrt(task.regret(task.start())) * one_of(std::array{0.003, 0.02}, random);
  task.meter = [=](const Loss& /*regret*/, const Vector& x, Random& noise) {
    return (misses(x) + sd * normal_matrix(outputs, 1, noise).array()).square().sum();
  };
  return task;
}

/// The error after a step in the load, under a PID controller on a chain of lags and a delay. Much
/// of the box is unstable.
inline ShortTask controller(Random& random) {
  const Vector lags = uniform_vector(one_of(std::array{3, 4, 5}, random), 0.4, 1.5, random);
  const auto delay = one_of(std::array<std::size_t, 3>{1, 1, 3}, random);
  const auto error = [=](const Vector& x) {
    constexpr double tick = 0.2;
    Vector state = Vector::Zero(lags.size());
    std::array<double, 4> sent{};
    double sum = 0, rate = 0, last = 0, cost = 0;
    for (std::size_t now = 0; now < 250; ++now) {
      const double output = state[state.size() - 1];
      sum += tick * output, rate += ((output - std::exchange(last, output)) / tick - rate) / 2;
      sent[now % 4] = 1 - 5 * x[0] * output - 2 * x[1] * sum - 5 * x[2] * rate;
      double input = sent[(now + 4 - delay) % 4];
      for (Eigen::Index k = 0; k < state.size(); ++k)
        input = state[k] += tick / (lags[k] + tick / 2) * (input - state[k]);
      cost += tick * std::abs(output);
    }
    return cost;
  };
  ShortTask task = in_unit_box(Vector{{0.06, 0.025, 0.02}}, one_of(std::array{40, 60, 80}, random));
  Vector best = task.start();
  double least = error(best);
  for (int trial = 0; trial < 1500; ++trial) {
    const double reach = 0.2 * std::exp(-trial / 300.0);
    const Vector next = (best + reach * normal_matrix(3, 1, random)).cwiseMax(0).cwiseMin(1);
    if (const double cost = error(next); cost < least) least = cost, best = next;
  }
  task.regret = [=](const Vector& x) { return error(x) - 0.999 * least; };
  task.meter = [=](const Loss& /*regret*/, const Vector& x, Random& noise) {
    return error(x) * (1 + 0.04 * noise.normal());
  };
  return task;
}

/// Several hills, for a global search. The start is on a lower one.
inline ShortTask hills(Random& random) {
  const Eigen::Index size = one_of(std::array{1, 2, 2, 3, 4, 5}, random);
  const int count = one_of(std::array{2, 3, 4}, random);
  const double width = random.uniform(0.025, 0.05) * std::pow(size, 1.1) / (size == 1 ? 3 : 1);
  const double tails = one_of(std::array{2.0, 1000.0}, random);
  Eigen::MatrixXd tops(size, count);
  for (int k = 0, tries = 0; k < count; ++tries) {
    tops.col(k) = uniform_vector(size, 0.1, 0.9, random);
    const auto apart = (tops.leftCols(k).colwise() - tops.col(k)).colwise().squaredNorm();
    if ((apart.array() > 4 * width).all() || tries > 200) ++k;
  }
  ShortTask task =
      in_unit_box(tops.col(1) + uniform_vector(size, -0.1, 0.1, random),
                  static_cast<int>(size) * one_of(std::array{20, 30}, random) + 10, true);
  task.regret = [=](const Vector& x) {
    double most = 0;
    for (int k = 0; k < count; ++k) {
      const double squares = (x - tops.col(k)).squaredNorm() / width;
      most = std::max(most, std::pow(0.75, k) * std::pow(1 + squares / tails, -tails));
    }
    return 1 - most;
  };
  task.meter = meters::normal(one_of(std::array{0.005, 0.02}, random));
  return task;
}

inline Parameter named_levels(std::size_t place, int count) {
  std::vector<std::string> names;
  while (std::ssize(names) < count) names.push_back(detail::concat("kind ", names.size()));
  return Parameter::named(detail::concat("x", place), names[0], names);
}

/// Each of several reagents has its own best conditions, near the others', and its own best yield.
inline ShortTask reagents(Random& random) {
  const Eigen::Index size = one_of(std::array{1, 2, 3}, random);
  const int count = one_of(std::array{4, 6, 9}, random);
  const Eigen::MatrixXd best =
      (one_of(std::array{0.05, 0.12}, random) * normal_matrix(size, count, random)).colwise() +
      uniform_vector(size, 0.35, 0.65, random);
  Vector tops = uniform_vector(count, 0.3, 0.9, random);
  tops[1 + static_cast<Eigen::Index>(random.below(static_cast<std::uint64_t>(count - 1)))] = 1;
  const double width = random.uniform(0.06, 0.12) * static_cast<double>(size);
  const double tails = one_of(std::array{1.5, 1000.0}, random);
  ShortTask task =
      in_unit_box(Vector::Constant(size, 0.25),
                  one_of(std::array{4, 6}, random) * (count + 3 * static_cast<int>(size)), true);
  task.study.parameters.push_back(named_levels(task.study.parameters.size(), count));
  task.regret = [=](const Vector& x) {
    const auto k = static_cast<Eigen::Index>(x[size]);
    const double squares = (x.head(size) - best.col(k).cwiseMax(0).cwiseMin(1)).squaredNorm();
    return 1 - tops[k] * std::pow(1 + squares / width / tails, -tails);
  };
  task.meter = meters::normal(0.02);
  return task;
}

/// A full table of yields over names and short lists of numbers: effects of each, and of each two,
/// through a saturation. Any cell of the best half percent counts as the best.
inline ShortTask screening(Random& random) {
  ShortTask task = in_unit_box(Vector(), one_of(std::array{30, 40, 60}, random), true);
  std::vector<Eigen::Index> counts;
  for (int names = one_of(std::array{2, 3, 4}, random); std::ssize(counts) < 5;) {
    const std::size_t place = counts.size();
    const bool is_name = std::cmp_less(place, names);
    counts.push_back(is_name ? one_of(std::array{3, 4, 7, 12}, random) : 3);
    task.study.parameters.push_back(
        is_name ? named_levels(place, static_cast<int>(counts.back()))
                : Parameter::listed(detail::concat("x", place), 0, {0, 1, 2}));
  }
  const Vector strengths = (0.7 * normal_matrix(5, 1, random)).array().exp();
  std::vector<Eigen::MatrixXd> effects(25);
  for (std::size_t k = 0; k < effects.size(); ++k)
    effects[k] = normal_matrix(counts[k / 5], counts[k % 5], random);
  const auto yield = [=](const Vector& x) {
    double sum = 0;
    for (Eigen::Index i = 0; i < 5; ++i) {
      for (Eigen::Index j = 0; j <= i; ++j) {
        sum += (i == j ? 1 : 0.4) * std::sqrt(strengths[i] * strengths[j]) *
               effects[static_cast<std::size_t>(5 * i + j)](std::lround(x[i]), std::lround(x[j]));
      }
    }
    return 1 / (1 + std::exp(1 - 1.2 * sum / strengths.norm()));
  };
  std::multimap<double, Vector> ranked;
  while (ranked.size() < 2000) {
    const Vector cell = Vector::NullaryExpr(5, [&](Eigen::Index i) {
      return static_cast<double>(
          random.below(static_cast<std::uint64_t>(counts[static_cast<std::size_t>(i)])));
    });
    ranked.emplace(yield(cell), cell);
  }
  const double best = std::prev(ranked.end(), 10)->first;
  for (Eigen::Index i = 0; Parameter & parameter : task.study.parameters)
    parameter.start = std::next(ranked.begin(), 1000)->second[i++];
  task.regret = [=](const Vector& x) { return std::max(best - yield(x), 0.01 * best); };
  task.meter = [=, sd = one_of(std::array{0.0, 0.03}, random)](const Loss& /*regret*/,
                                                               const Vector& x, Random& noise) {
    return sd * noise.normal() - yield(x);
  };
  return task;
}

}  // namespace drawing

struct ShortKind {
  std::string_view name;
  ShortTask (*make)(detail::Random& random);

  [[nodiscard]] ShortTask draw(std::uint64_t seed) const {
    detail::Random random(seed, 0x5b07);
    return make(random);
  }
};

inline constexpr std::array<ShortKind, 7> every_short_task{{{"resonance", drawing::resonance},
                                                            {"shaped", drawing::shaped},
                                                            {"matching", drawing::matching},
                                                            {"controller", drawing::controller},
                                                            {"hills", drawing::hills},
                                                            {"reagents", drawing::reagents},
                                                            {"screening", drawing::screening}}};

}  // namespace dither::test
